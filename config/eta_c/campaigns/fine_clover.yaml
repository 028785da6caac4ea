# yaml-language-server: $schema=schema.json
# One campaign of the study of the η_c. The study's config says where these numbers come from.
title: Quenched η_c at a = 0.059 fm, with clover quarks
seed: eta_c-fine  # both actions have this seed, and so the same gauge fields

ensemble:
  lattice: [16, 16, 16, 40]
  generate: {action: wilson, beta: 6.3, sweeps: 240, overrelaxation: 4}
  configurations: {first: 1, last: 8}
  inverse_spacing: 3.360(20)

flavours:
  c:
    charge: 2/3
    action: {kind: clover, kappa: 0.1264, c_sw: 1.565}
    smearing: {sigma: 4.8, steps: 35}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3}

# Both photons' currents take the measured Z_V. Only f needs ρ_A, which is about Z_A/Z_V.
meson: {name: eta_c, quark: c, antiquark: c, mass: 2.9841(4), rho_A: 1.02(3)}

measure:
  t_H: [11, 16]
  photon_momenta: [0.87, 1.0, 1.13]  # in units of 2π/L; so short a box serves only those near 1
  currents: [vector, axial]
  point: {exact: 2}

analysis:
  sums: {reach: 1}  # so small a meson feels the box late, and what it feels is in the error
