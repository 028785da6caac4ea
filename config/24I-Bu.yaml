# yaml-language-server: $schema=schema.json
# B → ℓνγ on the RBC/UKQCD 24I ensemble of arXiv:2302.01298, with a relativistic heavy quark (RHQ) as the b quark.
# This campaign has not been run. Edit the lines marked EDIT, and the account in profiles/slurm/config.yaml.
# README.md explains every key.
title: B on the 24I ensemble
seed: 24I-Bu

ensemble:
  lattice: [24, 24, 24, 64]
  inverse_spacing: 1.785(5)  # GeV (arXiv:2302.01298, section IV)
  sea_pion: 0.340(1)  # GeV
  # EDIT: your files, and the configurations of them that you want.
  files: /path/to/24I/ckpoint_lat.IEEE64BIG.{number}
  configurations: {first: 1000, last: 4840, step: 160}

flavours:
  u:
    charge: 2/3
    # The sea's light quark, whose pion weighs 340 MeV (arXiv:2302.01298, sections I and IV).
    action: {mass: 0.005, M5: 1.8, b: 1, c: 0, Ls: 16}
    # EDIT: the smearing and the number of modes are that paper's for the strange quark. A light quark needs more
    # iterations: raise them until results/tables/averaging.csv shows a small correction.
    smearing: {sigma: 4.35, steps: 30}
    solver:
      sloppy: {iterations: 400}
      deflation: {modes: 400}
  b:
    charge: -1/3
    # EDIT: check mass, c_sw (c_P) and zeta against the tuning of Aoki et al., arXiv:1206.2554, and d1 against the
    # currents of Christ et al., arXiv:1404.4670. These numbers have not been compared with their tables. That tuning
    # took 1/a = 1.729 GeV, so at 1.785 GeV the meson comes out about 3% heavy. To retune, use the summary's mass,
    # hyperfine splitting, and kinetic over rest mass.
    action: {kind: clover, mass: 8.45, c_sw: 5.8, zeta: 3.1, d1: 0.12}

meson:
  name: B+
  quark: u
  antiquark: b
  mass: 5.279  # GeV. EDIT: take the Particle Data Group's latest value, with its error.
  # EDIT: the weak current's factors beyond tree level, with their errors, for this action and this d1.
  # arXiv:1404.4670 matches the axial current in this way. Without them the summary says "tree level".
  # rho_V: 1.00(5)
  # rho_A: 1.00(5)

# EDIT: one node of your partition, in GB. For GPUs, add the likes of `gpus_per_node: 4, memory_per_gpu: 40`.
cluster: {cores_per_node: 64, memory_per_node: 256}

engine:
  name: gpt
  python: /path/to/python  # EDIT: one that imports gpt, numpy and h5py; see docs/cluster.md
  # scratch: /path/to/scratch  # keeps the low modes for a job that is resumed

measure:
  t_H: [9, 12]
  # Along z, in units of 2π/L; x_γ is 0.18 times these. From 2 on they are integers: at any other momentum, the light
  # quark's time sum grows without bound once the photon's energy exceeds the ρ meson's mass.
  photon_momenta: [0.4, 0.7, 1, 1.4, 2, 3, 4, 5]
  point: {exact: 4, sloppy: 64}
  wall: {exact: 2, sloppy: 64, photon_momenta: [0, 1, 2]}

# EDIT: for the branching fractions, give the lifetime in seconds and |V_ub|, with their errors.
# decay: {lifetime: 1.64e-12, ckm: 0.0038, photon_energy_cuts: [1.0]}
