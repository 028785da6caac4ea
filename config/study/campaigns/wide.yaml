# yaml-language-server: $schema=schema.json
# The campaign very_coarse in a box twice as wide, 2 × 2 × 2.6 fm. It is no point of the limit: the study takes from it
# the effect of the width, and the disconnected diagram.
title: Quenched D_s at a ≈ 0.164 fm, in a wider box
seed: study-wide

ensemble:
  lattice: [12, 12, 16, 24]
  generate: {action: wilson, beta: 5.71, sweeps: 100, overrelaxation: 4}
  configurations: {first: 1, last: 20}
  flow: {sqrt_t0: 0.1667}  # fm; it sets the scale

flavours:
  c:
    charge: 2/3
    action: {kind: clover, mass: 1.691, c_sw: 1.28, zeta: 1.28, d1: 0.05, stout: {rho: 0.12, steps: 3}}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3, sloppy: {tolerance: 1e-6}}
  s:
    charge: -1/3
    action: {kind: clover, mass: -0.0241, c_sw: 1.0, stout: {rho: 0.12, steps: 3}}
    smearing: {sigma: 2.65, steps: 12}
    solver: {tolerance: 1e-4, slice_tolerance: 1e-3, sloppy: {tolerance: 1e-3}}
  # The light sea quarks of the disconnected diagram. Their pion weighs 530(10) MeV.
  u:
    charge: 2/3
    action: &light {kind: clover, mass: -0.07, c_sw: 1.0, stout: {rho: 0.12, steps: 3}}
    solver: &solver {tolerance: 1e-4, sloppy: {tolerance: 3e-3}}
  d: {charge: -1/3, action: *light, solver: *solver}

# The weak current is matched at tree level. The 3% on each ρ is a guess at the missing orders.
meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7), rho_V: 1.00(3), rho_A: 1.00(3)}

measure:
  t_H: [5, 7]
  photon_momenta: [0.2, 0.4, 0.7, 1.0, 1.5, 2.0]  # along z, in units of 2π/L
  currents: [vector, axial]
  point: {exact: 1, sloppy: 6}
  loops: {quarks: [u, d, s], exact: 1, sloppy: 8}
