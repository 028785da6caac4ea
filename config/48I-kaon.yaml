# yaml-language-server: $schema=schema.json
# K+ → ℓνγ at the physical quark masses, on RBC/UKQCD's ensemble 48I (arXiv:1411.7017). It has not been run.
# docs/production.md explains the solvers.
# Edit the lines marked EDIT, and the account in profiles/slurm/config.yaml. README.md explains every key.
title: K+ on the 48I ensemble
seed: 48I

ensemble:
  lattice: [48, 48, 48, 96]
  inverse_spacing: 1.730(4)  # GeV
  sea_pion: 0.139  # GeV
  # EDIT: your files, and the configurations to use.
  files: /path/to/48I/ckpoint_lat.{number}
  configurations: {first: 1000, last: 1960, step: 40}

flavours:
  u:
    charge: 2/3
    action: {mass: 0.00078, M5: 1.8, b: 1.5, c: 0.5, Ls: 24}
    smearing: {sigma: 4.35, steps: 30}
    solver:
      max_iterations: 100000  # the preflight solves one column without low modes
      preconditioner: weighted  # EDIT: for modes that another code made, theirs: eo2 or eo1
      madwf: true
      sloppy:
        iterations: 400
        # The zMöbius approximation of this action, from the parameters of 48I in github.com/jinluchang/Qlattice.
        omega: &zmobius
          - 1.4789834351796358
          - 1.347049274947458
          - 1.1273467425761714
          - 0.891777252638092
          - 0.6798157283073448
          - 0.506488728896523
          - 0.371660686773301
          - 0.26925807172929905
          - 0.19187135204541664
          - 0.1516448422854592
          - 0.13000288981245012+0.04732386585347784j
          - 0.13000288981245012-0.04732386585347784j
          - 0.08653188911012571+0.10514692271165546j
          - 0.08653188911012571-0.10514692271165546j
      deflation:
        modes: 2000
        compressed:
          # EDIT: where your modes are, with their basis and block, or where to keep 1.6 TB for each configuration.
          files: /path/to/48I/modes/{number}
          make_missing: true
          basis: 200
          block: [4, 4, 4, 4]
  s:
    charge: -1/3
    action: {mass: 0.0362, M5: 1.8, b: 1.5, c: 0.5, Ls: 24}
    smearing: {sigma: 4.35, steps: 30}
    solver:
      preconditioner: weighted
      sloppy: {iterations: 300, omega: *zmobius}

meson: {name: K+, quark: u, antiquark: s, mass: 0.499}  # GeV, on this ensemble

# EDIT: one node of your partition, in GB.
cluster: {cores_per_node: 64, memory_per_node: 512, gpus_per_node: 4, memory_per_gpu: 80}

engine:
  name: gpt
  python: /path/to/python  # EDIT: one that imports gpt, numpy and h5py; see docs/cluster.md
  # groups: 4  # a split grid; keep it if `radlep preflight` finds it faster

cost:
  iterations: {u: 3000}  # a guess at an exact solve with MADWF

measure:
  t_H: [12, 16]
  photon_momenta: [0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.1]  # along z, in units of 2π/L
  point: {exact: 1, sloppy: 32}
  wall: {exact: 1, sloppy: 32, photon_momenta: [0, 1]}
