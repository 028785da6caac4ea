# yaml-language-server: $schema=schema.json
# π → ℓνγ and K → ℓνγ on small quenched fields, in about ten minutes. README.md explains every key.
# The quarks are too heavy and the box is 1 fm across, so the run warns of the volume, and gives no branching fraction.
title: Quenched pion and kaon
seed: light

ensemble:
  lattice: [6, 6, 16, 24]
  generate: {action: wilson, beta: 5.71, sweeps: 100, overrelaxation: 4}
  configurations: {first: 1, last: 16}
  flow: {sqrt_t0: 0.1667}  # fm; it sets the scale, a ≈ 0.164 fm

flavours:
  # Equal actions share their solves. Much lighter clover quarks meet exceptional configurations on quenched fields.
  u:
    charge: 2/3
    action: &light {kind: clover, mass: -0.04, c_sw: 1.0, stout: {rho: 0.12, steps: 3}}
    smearing: &smearing {sigma: 2.65, steps: 12}
    solver: &solver {tolerance: 1e-4, slice_tolerance: 1e-3}
  d: {charge: -1/3, action: *light, smearing: *smearing, solver: *solver}
  s:
    charge: -1/3
    action: {kind: clover, mass: 0.04, c_sw: 1.0, stout: {rho: 0.12, steps: 3}}
    smearing: *smearing
    solver: *solver

# The weak current is matched at tree level. The 3% on each ρ is a guess at the missing orders.
mesons:
  - {name: pi+, quark: u, antiquark: d, rho_V: 1.00(3), rho_A: 1.00(3), decay: {}}
  - {name: K+, quark: u, antiquark: s, rho_V: 1.00(3), rho_A: 1.00(3), decay: {}}

measure:
  t_H: [5, 7]
  x_gamma: [0.2, 0.4, 0.6, 0.8, 0.95]  # each meson's own mass turns these into momenta
  currents: [vector, axial]
  point: {exact: 3}
