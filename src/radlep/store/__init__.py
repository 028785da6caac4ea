"""Versioned HDF5 files, written atomically."""
