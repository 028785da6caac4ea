# yaml-language-server: $schema=schema.json
# The demo: D_s → ℓνγ from the heat bath to the figures, in minutes. It is quenched and coarse (a ≈ 0.15 fm), and its
# strange quark is heavier than nature's. README.md beside this file explains every key.
title: Demo, quenched on 8×8×20×20
seed: demo

ensemble:
  lattice: [8, 8, 20, 20]
  generate: {action: wilson, beta: 5.75, sweeps: 25, overrelaxation: 3}
  configurations: {first: 1, last: 16}

flavours:  # the tolerances are loose, but far below this ensemble's noise
  c:
    charge: 2/3
    # zeta and d1 have about their tree-level values, which make the kinetic mass the rest mass.
    action: {kind: clover, mass: 1.2, c_sw: 1.25, zeta: 1.25, d1: 0.05, stout: {rho: 0.12, steps: 3}}
    solver: {tolerance: 2e-6, slice_tolerance: 2e-2}
  s:
    charge: -1/3
    action: {kind: clover, mass: 0.05, c_sw: 1.0, stout: {rho: 0.12, steps: 3}}
    smearing: {sigma: 3.6, steps: 20}
    solver: {tolerance: 5e-3, slice_tolerance: 2e-2}

meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}

measure:
  t_H: [4, 6]
  photon_momenta: [0.35, 0.6, 0.9, 1.15, 1.4, 1.7, 2.0]  # along z, in units of 2π/L
  point: {exact: 4}
