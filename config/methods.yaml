# yaml-language-server: $schema=schema.json
# The 3d and 4d methods side by side (arXiv:2302.01298, sections V to VII), quenched and in a tiny box.
# See results/tables/methods.csv and results/figures/methods*. README.md beside this file explains every key.
title: 3d and 4d methods, quenched on 4×4×16×32
seed: methods

ensemble:
  lattice: [4, 4, 16, 32]
  generate: {action: iwasaki, beta: 2.4, sweeps: 40, overrelaxation: 3}
  configurations: {first: 1, last: 20}

flavours:  # the tolerances are loose, but far below this ensemble's noise
  c:
    charge: 2/3
    action: {mass: 0.6, M5: 1.0, b: 1.5, c: 0.5, Ls: 4, stout: {rho: 0.1, steps: 3}}
    solver: {tolerance: 1e-5, slice_tolerance: 1e-3}
  s:
    charge: -1/3
    action: {mass: 0.06, M5: 1.0, b: 1.5, c: 0.5, Ls: 4, stout: {rho: 0.1, steps: 3}}
    smearing: {sigma: 3, steps: 14}
    solver: {tolerance: 1e-4, slice_tolerance: 1e-3, deflation: {modes: 48, tolerance: 1e-4}}

meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}

measure:
  t_H: [6, 8]
  meson_momenta: [0, 1]  # along z, in units of 2π/L
  photon_momenta: [0.5, 1]
  point: {exact: 2}
  wall: {exact: 2, photon_momenta: [0, 1]}
  four_d:
    - {source: wall, split: true, T: [3, 5, 7], meson_momenta: [0, 1], photon_momenta: [1]}
    - {source: wall, split: false, T: [3, 5, 7], meson_momenta: [0, 1], photon_momenta: [1]}
