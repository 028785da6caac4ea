# yaml-language-server: $schema=schema.json
# A study: D_s → ℓνγ in the continuum, from four quenched spacings and two actions.
# README.md beside this file explains every key.
title: Quenched D_s in the continuum

campaigns:
  very_coarse: campaigns/very_coarse  # a = 0.164 fm
  coarse: campaigns/coarse            # a = 0.122 fm
  medium: campaigns/medium            # a = 0.100 fm
  fine: campaigns/fine                # a = 0.083 fm
  coarse_twisted: campaigns/coarse_twisted  # twisted-mass quarks on the same fields, with the tensor current
  medium_twisted: campaigns/medium_twisted
  wide: {folder: campaigns/wide, wider_box_of: very_coarse}  # with the disconnected diagram

# Delete the next line to compute these files anew, from the heat bath, in about ten core-hours.
correlators: data/study/{campaign}/{number}.h5

# The physical point. These two masses, in GeV, fix those of the quarks.
meson: {name: D_s+, quark: c, antiquark: s, mass: 1.96835(7), vector_mass: 2.1122(4)}
pseudoscalar: {flavour: s, mass: 0.6885}  # the η_s

decay:
  lifetime: 5.012(22)e-13
  ckm: 0.975(6)
  photon_energy_cuts: [0.01, 0.1]
