# yaml-language-server: $schema=schema.json
# One campaign of the study: twisted-mass quarks on the gauge fields of `coarse`.
# Its quark masses are those that `radlep tune` finds on 8 fields: -0.0687(14), μ_c = 0.730(14) and μ_s = 0.0638(36).
title: Quenched D_s at a ≈ 0.122 fm, with twisted-mass quarks
seed: study-coarse  # that of `coarse`, for the same fields

ensemble:
  lattice: [8, 8, 20, 30]
  generate: {action: wilson, beta: 5.845, sweeps: 100, overrelaxation: 4}
  configurations: {first: 1, last: 8}
  flow: {sqrt_t0: 0.1667}  # fm; it sets the scale

flavours:
  c:
    charge: 2/3
    action: {kind: twisted, mass: -0.0687, c_sw: 1.0, mu: 0.73, stout: {rho: 0.12, steps: 3}}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3, sloppy: {tolerance: 1e-6}}
  s:
    charge: -1/3
    action: {kind: twisted, mass: -0.0687, c_sw: 1.0, mu: 0.0638, stout: {rho: 0.12, steps: 3}}
    smearing: {sigma: 3.5, steps: 20}
    solver:
      tolerance: 1e-4
      slice_tolerance: 1e-3
      sloppy: {tolerance: 1e-3}
      deflation: {modes: 96, tolerance: 0.01}

# Z_T is 1 at the scale 1/a, and runs from there at one loop. Its 5% are a guess at the missing orders.
meson:
  name: D_s+
  quark: c
  antiquark: s
  mass: 1.96835(7)
  Z_T: {value: 0.987(50), scheme: MS-bar, scale: 2}

measure:
  t_H: [6, 9]
  photon_momenta: [0.2, 0.4, 0.7, 1.0, 1.5, 2.0]  # along z, in units of 2π/L
  point: {exact: 1, sloppy: 6}

tune:
  configurations: 8
  sources: 1
  flavours:
    s: {mass: [-0.095, -0.055], mu: [0.05, 0.08]}
    c: {mu: [0.62, 0.82]}
  targets:  # in GeV
    - {quark: s, antiquark: s, mass: 0.6885, maximal_twist: true}
    - {quark: c, antiquark: s, mass: 1.96835}
