# yaml-language-server: $schema=schema.json
# The four form factors of B_s → ℓ⁺ℓ⁻γ on the RBC/UKQCD 24I ensemble, with a relativistic heavy quark as the b quark.
# This campaign has not been run. Edit the lines marked EDIT, and the account in profiles/slurm/config.yaml.
# README.md explains every key.
title: B_s on the 24I ensemble
seed: 24I-Bs

ensemble:
  lattice: [24, 24, 24, 64]
  inverse_spacing: 1.785(5)  # GeV (arXiv:2302.01298, section IV)
  sea_pion: 0.340(1)  # GeV
  # EDIT: your files, and the configurations of them that you want.
  files: /path/to/24I/ckpoint_lat.IEEE64BIG.{number}
  configurations: {first: 1000, last: 4840, step: 160}

flavours:
  s:  # as in the template 24I
    charge: -1/3
    Z_V: 0.71651(46)
    action: {mass: 0.0323, M5: 1.8, b: 1, c: 0, Ls: 16}
    smearing: {sigma: 4.35, steps: 30}
    solver:
      sloppy: {iterations: 110}
      deflation: {modes: 400}
  b:
    charge: -1/3
    # EDIT: these are the template 24I-Bu's, which says how to check and retune them.
    action: {kind: clover, mass: 8.45, c_sw: 5.8, zeta: 3.1, d1: 0.12}

meson:
  name: B_s
  quark: s
  antiquark: b
  mass: 5.367  # GeV. EDIT: take the Particle Data Group's latest value, with its error.
  # EDIT: the weak currents' factors for this action. Without them F_V and F_A,SD are matched at tree level, and F_TV
  # and F_TA are bare. Z_T is the whole factor, which for this b quark is near √(Z_V Z_V) of spectrum.csv.
  # rho_V: 1.00(5)
  # rho_A: 1.00(5)
  # Z_T: {value: 2.7(2), scheme: MS-bar, scale: 5}

# EDIT: one node of your partition, in GB. For GPUs, add the likes of `gpus_per_node: 4, memory_per_gpu: 40`.
cluster: {cores_per_node: 64, memory_per_node: 256}

engine:
  name: gpt
  python: /path/to/python  # EDIT: one that imports gpt, numpy and h5py; see docs/cluster.md
  # scratch: /path/to/scratch  # keeps the low modes for a job that is resumed

measure:
  t_H: [9, 12]
  # Along z, in units of 2π/L; x_γ is 0.17 times these. From 2 on they are integers: at any other momentum, the strange
  # quark's time sum grows without bound once the photon's energy exceeds the φ meson's mass.
  photon_momenta: [0.5, 1, 1.5, 2, 3, 4, 5]
  currents: [vector, axial, tensor]
  point: {exact: 4, sloppy: 64}
  wall: {exact: 2, sloppy: 64, photon_momenta: [0, 1, 2]}
