"""The fitter of arXiv:2302.01298: one intermediate state and one excited meson, over one range that a scan chooses."""
