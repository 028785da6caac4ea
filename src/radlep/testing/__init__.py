"""Synthetic campaigns with known form factors, for tests, benchmarks and users."""
