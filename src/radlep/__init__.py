"""Form factors of radiative leptonic decays from lattice QCD, by the methods of arXiv:2302.01298."""

# GPT's interpreter imports this package with only numpy and h5py at hand: import nothing else here.

__version__ = "0.1.0"
