# yaml-language-server: $schema=schema.json
# Möbius quarks from the heat bath to the figures, in minutes. The box is only four sites wide, so it shows the
# method and not the D_s: every form factor is inflated, and the run warns that closure checks fail.
# README.md beside this file explains every key.
title: Möbius quarks, quenched on 4×4×16×24
seed: demo

ensemble:
  lattice: [4, 4, 16, 24]
  generate: {action: iwasaki, beta: 2.4, sweeps: 40, overrelaxation: 3}
  configurations: {first: 1, last: 16}

flavours:  # the tolerances are loose, but far below this ensemble's noise
  c:
    charge: 2/3
    action: {mass: 0.6, M5: 1.0, b: 1.5, c: 0.5, Ls: 4, stout: {rho: 0.1, steps: 3}}
    solver: {tolerance: 1e-5, slice_tolerance: 1e-3}
  s:
    charge: -1/3
    action: {mass: 0.06, M5: 1.0, b: 1.5, c: 0.5, Ls: 4, stout: {rho: 0.1, steps: 3}}
    smearing: {sigma: 3, steps: 14}
    solver: {tolerance: 1e-4, slice_tolerance: 1e-3, deflation: {modes: 24, tolerance: 1e-4}}

meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}

measure:
  t_H: [5, 7]
  photon_momenta: [0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.2]  # along z, in units of 2π/L
  point: {exact: 3}
