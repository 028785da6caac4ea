# yaml-language-server: $schema=schema.json
# A study: D_s → ℓνγ in the continuum, from three quenched campaigns. README.md beside this file explains every key.
#
# The quark masses of campaigns/fine are NOT TUNED: run `radlep tune` in that folder, and paste in the lines that it
# prints. Only then run `snakemake` here, which solves for about eight core-hours.
title: Quenched D_s in the continuum

campaigns:
  coarse: campaigns/coarse  # a ≈ 0.122 fm
  medium: campaigns/medium  # a ≈ 0.100 fm
  fine: campaigns/fine      # a ≈ 0.083 fm

# The physical point. These two masses, in GeV, fix those of the quarks.
meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7)}
pseudoscalar: {flavour: s, mass: 0.6885}  # the η_s

decay:
  lifetime: 5.012(22)e-13
  ckm: 0.975(6)
  photon_energy_cuts: [0.01, 0.1]
