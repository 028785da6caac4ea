# yaml-language-server: $schema=schema.json
# The comparison of methods of arXiv:2302.01298 (Table II), on the RBC/UKQCD 24I ensemble.
# Edit the lines marked EDIT, and the account in profiles/slurm/config.yaml. README.md explains every key.
title: 3d and 4d methods on the 24I ensemble
seed: 24I

ensemble:
  lattice: [24, 24, 24, 64]
  inverse_spacing: 1.785(5)  # GeV
  sea_pion: 0.340(1)  # GeV
  # EDIT: your files, and 25 configurations of them. The paper does not list the ones it used.
  files: /path/to/24I/ckpoint_lat.IEEE64BIG.{number}
  configurations: {first: 1000, last: 4840, step: 160}

flavours:
  c:
    charge: 2/3
    Z_V: 1.0205(57)
    # The paper does not print b and c: these are the usual values for this action.
    action: {mass: 0.6, M5: 1.0, b: 1.5, c: 0.5, Ls: 12, stout: {rho: 0.1, steps: 3}}
  s:
    charge: -1/3
    Z_V: 0.71651(46)
    action: {mass: 0.0323, M5: 1.8, b: 1, c: 0, Ls: 16}
    smearing: {sigma: 4.35, steps: 30}
    solver:
      sloppy: {iterations: 110}
      deflation: {modes: 400}

meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}

# EDIT: one node of your partition, in GB. For GPUs, add the likes of `gpus_per_node: 4, memory_per_gpu: 40`.
cluster: {cores_per_node: 64, memory_per_node: 256}

engine:
  name: gpt
  python: /path/to/python  # EDIT: one that imports gpt, numpy and h5py; see docs/cluster.md
  # flags: --dslash-asm    # on AVX-512
  # scratch: /path/to/scratch  # keeps the low modes for a job that is resumed

measure:
  t_H: [6, 9, 12]
  meson_momenta: [0, 1, 2]  # along z, in units of 2π/L
  photon_momenta: &photons [[0, 0, 1], [0, 1, 1], [1, 1, 1], [0, 0, 2]]
  point: {exact: 1, sloppy: 16}
  wall: {exact: 1, sloppy: 16, photon_momenta: *photons}
  four_d:
    - &four_d
      split: true
      source: wall
      exact: 1
      sloppy: 16
      T: [6, 9, 12]
      meson_momenta: [-1, 0, 1, 2]
      photon_momenta: [1]
      rule: equal
    - {<<: *four_d, split: false}

analysis:
  sums: {rule: equal}
