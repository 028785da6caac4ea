# The campaign that wrote the samples. Never change a sample: add one for each new version.
seed: samples
ensemble:
  lattice: [2, 2, 12, 16]
  generate: {action: wilson, beta: 6.0, sweeps: 10}
  configurations: [1, 2, 3]
flavours:
  h: {charge: 2/3, action: {mass: 0.6, M5: 1.0, b: 1.5, c: 0.5, Ls: 2, stout: {rho: 0.1, steps: 1}}}
  l:
    charge: -1/3
    action: {mass: 0.4, M5: 1.0, b: 1.5, c: 0.5, Ls: 2}
    smearing: {sigma: 1.0, steps: 2}
    solver: {sloppy: {iterations: 10}, deflation: {modes: 4}}
meson: {quark: h, antiquark: l}
measure: {t_H: [4], photon_momenta: [1]}
