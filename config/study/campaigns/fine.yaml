# yaml-language-server: $schema=schema.json
# One campaign of the study: quenched, at a ≈ 0.083 fm, in a box of about 1 × 1 × 2.5 fm with 3.75 fm in time.
# Its quark masses are those that `radlep tune` finds: 0.553(17) and -0.0007(24), at a = 0.0837(11) fm.
title: Quenched D_s at a ≈ 0.083 fm
seed: study-fine

ensemble:
  lattice: [12, 12, 30, 46]
  generate: {action: wilson, beta: 6.065, sweeps: 140, overrelaxation: 4}
  configurations: {first: 1, last: 15}
  flow: {sqrt_t0: 0.1667}  # fm; it sets the scale

flavours:
  c:
    charge: 2/3
    # zeta, c_sw and d1 have their tree-level values, which make the kinetic mass the rest mass.
    action: {kind: clover, mass: 0.553, c_sw: 1.08, zeta: 1.08, d1: 0.032, stout: {rho: 0.12, steps: 3}}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3, sloppy: {tolerance: 1e-6}}
  s:
    charge: -1/3
    action: {kind: clover, mass: -0.0007, c_sw: 1.0, stout: {rho: 0.12, steps: 3}}
    smearing: {sigma: 5.3, steps: 44}
    solver: {tolerance: 1e-4, slice_tolerance: 1e-3, sloppy: {tolerance: 1e-3}}

# The weak current is matched at tree level. The 3% on each ρ is a guess at the missing orders.
meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7), rho_V: 1.00(3), rho_A: 1.00(3)}

measure:
  t_H: [9, 13]
  photon_momenta: [0.2, 0.4, 0.7, 1.0, 1.5, 2.0]  # along z, in units of 2π/L
  point: {exact: 1, sloppy: 4}

tune:  # `radlep tune` finds the two masses, on the gauge fields that the campaign then uses
  configurations: 10
  sources: 1
  flavours:
    c: {mass: [0.47, 0.65]}
    s: {mass: [-0.018, 0.014]}
  targets:  # in GeV
    - {quark: c, antiquark: s, mass: 1.96835}
    - {quark: s, antiquark: s, mass: 0.6885}
