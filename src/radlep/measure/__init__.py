"""Sources, the 3d and 4d methods and all-mode averaging, written once for any engine."""
