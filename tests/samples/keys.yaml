# Every setting that a key of the store hashes.
seed: keys
ensemble:
  lattice: [4, 4, 4, 16]
  generate: {beta: 2.4}
  configurations: [7, 8, 9]
flavours:
  c:
    charge: 2/3
    action: {mass: 0.6, M5: 1, b: 1.5, c: 0.5, Ls: 12, stout: {rho: 0.1, steps: 3}}
    solver: {slice_tolerance: null, max_iterations: 500, sloppy: {tolerance: 1e-3}}
  s:
    charge: -1/3
    action: {mass: 0.0323, M5: 1.8, Ls: 16}
    smearing: {sigma: 2, steps: 30}
    solver: {sloppy: {iterations: 110}, deflation: {modes: 40}}
meson: {quark: c, antiquark: s}
measure:
  t_H: [4, 6]
  photon_momenta: [0.5]
  point: {exact: 1, sloppy: 2}
  wall: {exact: 1, sloppy: 2}
