# yaml-language-server: $schema=schema.json
# D_s → ℓνγ on CLS's ensemble N200: β = 3.55, three flavours of clover quarks, open boundaries (arXiv:1411.3982).
# Edit the lines marked EDIT, and the account in profiles/slurm/config.yaml. docs/cls.md explains what is new here.
# The hopping parameters, the streams and the coefficients are those of the Mainz group's analysis code,
# github.com/Bunniies/HVPobs.jl, which takes them from the papers named below.
title: D_s on the CLS ensemble N200
seed: N200

ensemble:
  lattice: [48, 48, 48, 128]  # EDIT: hold the last extent against `radlep inspect` of a file
  time_boundary: open
  inverse_spacing: 3.08(3)  # EDIT: the value and error that you will quote; this is 0.064 fm (arXiv:1712.04884)
  sea_pion: 0.28(1)  # EDIT: in GeV, likewise
  streams:  # EDIT: your files. Each stream has 856 configurations.
    r000: {files: "/path/to/N200/N200r000n{number}", configurations: {first: 16, last: 856, step: 24}}
    r001: {files: "/path/to/N200/N200r001n{number}", configurations: {first: 16, last: 856, step: 24}}
  # EDIT: your files. No configuration of N200 is listed with a negative sign.
  reweighting: [/path/to/N200/N200r000.ms1.dat, /path/to/N200/N200r001.ms1.dat]

flavours:
  c:
    charge: 2/3
    action: {kind: clover, kappa: 0.1278, c_sw: 1.8248654}  # EDIT: put in what `radlep tune` finds
  s:
    charge: -1/3
    action: {kind: clover, kappa: 0.13672086, c_sw: 1.8248654}  # the sea's strange quark, which is lighter than nature's
    smearing: {sigma: 7.5, steps: 90}
    solver:
      sloppy: {tolerance: 1e-4}

meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}

improvement:  # the interpolating formulas at β = 3.55
  c_A: -0.03607  # arXiv:1502.04999
  c_V: -0.209  # arXiv:2010.09539, as is Z_V
  Z_V: 0.7356(3)
  b_V: 1.494(6)  # arXiv:1805.07401, as is b_V_bar
  b_V_bar: 0.036(3)
  Z_A: 0.7700(3)  # arXiv:1808.09236
  b_A: 1.26(10)  # EDIT: one loop (hep-lat/9806015) with a guessed error; a non-perturbative value is better
  kappa_critical: 0.1371715  # arXiv:2211.03744
  sea_kappas: [0.137140, 0.137140, 0.13672086]

tune:
  flavours: {c: {mass: [-0.10, -0.07]}}  # κ from 0.1282 to 0.1272
  targets: [{quark: c, antiquark: s, mass: 1.96835}]

# EDIT: one node of your partition, in GB. For GPUs, add the likes of `gpus_per_node: 4, memory_per_gpu: 40`.
cluster: {cores_per_node: 64, memory_per_node: 256}

engine:
  name: gpt
  python: /path/to/python  # EDIT: one that imports gpt, numpy and h5py; see docs/cluster.md

measure:
  t_H: [16, 21]  # 1.0 and 1.3 fm
  photon_momenta: [0.2, 0.4, 0.6, 0.8, 1.0, 1.4, 1.8, 2.2]  # along z, in units of 2π/L
  currents: [vector, axial]
  point: {exact: 1, sloppy: 16}

spectrum:
  gap_prior: 0.3(2)  # in lattice units, so lower than the default
