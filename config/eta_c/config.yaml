# yaml-language-server: $schema=schema.json
# A study: η_c → γγ in the continuum, from two quark actions on three quenched ensembles in a box of 0.94 fm.
# README.md beside this file explains every key.
#
# The campaigns take their spacings from r0 = 0.5 fm (Necco and Sommer, hep-lat/0108008). Their links are not smeared,
# so c_sw and the critical κ are the ALPHA collaboration's (hep-lat/9609035), with κ interpolated in β.
title: Quenched η_c in the continuum

campaigns:
  coarse_twisted: {folder: campaigns/coarse_twisted, ensemble: coarse}  # a = 0.093 fm
  medium_twisted: {folder: campaigns/medium_twisted, ensemble: medium}  # a = 0.079 fm
  fine_twisted: {folder: campaigns/fine_twisted, ensemble: fine}        # a = 0.059 fm
  coarse_clover: {folder: campaigns/coarse_clover, ensemble: coarse}
  medium_clover: {folder: campaigns/medium_clover, ensemble: medium}
  fine_clover: {folder: campaigns/fine_clover, ensemble: fine}

# Delete the next line to compute these files anew, from the heat bath, in about three core-hours.
correlators: data/eta_c/{campaign}/{number}.h5

meson: {name: eta_c, quark: c, antiquark: c, mass: 2.9841(4)}

figures: {x_gamma: [1]}  # both photons are real there
