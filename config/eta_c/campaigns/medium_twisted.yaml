# yaml-language-server: $schema=schema.json
# One campaign of the study of the η_c. The study's config says where these numbers come from.
title: Quenched η_c at a = 0.079 fm, with twisted-mass quarks
seed: eta_c-medium  # both actions have this seed, and so the same gauge fields

ensemble:
  lattice: [12, 12, 12, 30]
  generate: {action: wilson, beta: 6.1, sweeps: 135, overrelaxation: 4}
  configurations: {first: 1, last: 9}
  inverse_spacing: 2.501(15)

flavours:
  c:
    charge: 2/3
    action: {kind: twisted, kappa: 0.13558, c_sw: 1.679, mu: 0.29}
    smearing: {sigma: 3.5, steps: 19}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3}

meson: {name: eta_c, quark: c, antiquark: c, mass: 2.9841(4)}

measure:
  t_H: [8, 12]
  photon_momenta: [0.87, 1.0, 1.13]  # in units of 2π/L; so short a box serves only those near 1
  currents: [vector, axial]
  point: {exact: 2}

analysis:
  sums: {reach: 1}  # so small a meson feels the box late, and what it feels is in the error
