# yaml-language-server: $schema=schema.json
# One campaign: D_s → ℓνγ, quenched, at one lattice spacing and in a small box.
# README.md beside this file explains every key.
title: Quenched D_s on 8×8×24×40
seed: quenched

ensemble:
  # Delete the next line to compute them anew, from the heat bath: three to seven hours on two cores.
  correlators: data/quenched/{number}.h5
  lattice: [8, 8, 24, 40]
  generate: {action: iwasaki, beta: 2.4, sweeps: 50, overrelaxation: 3}
  configurations: {first: 1, last: 25}

flavours:
  c:
    charge: 2/3
    action: {mass: 0.6, M5: 1.0, b: 1.5, c: 0.5, Ls: 4, stout: {rho: 0.1, steps: 3}}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3, sloppy: {iterations: 30}}
  s:
    charge: -1/3
    action: {mass: 0.052, M5: 1.0, b: 1.5, c: 0.5, Ls: 4, stout: {rho: 0.1, steps: 3}}
    smearing: {sigma: 3, steps: 14}
    solver: {tolerance: 1e-6, slice_tolerance: 1e-3, sloppy: {iterations: 22}, deflation: {modes: 96, tolerance: 1e-3}}

meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}  # the mass sets the scale

measure:
  t_H: [8, 11]
  photon_momenta: [0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0]  # along z, in units of 2π/L
  point: {exact: 1, sloppy: 20}
  wall: {exact: 2}  # few, since in so narrow a box a wall costs more than a point and is no more precise

analysis:
  virtualities: [0, 0.02, 0.05, 0.1]  # k²/m² of virtual photons, from the same correlators

decay:
  lifetime: 5.012(22)e-13
  ckm: 0.975(6)
  photon_energy_cuts: [0.01, 0.1]
