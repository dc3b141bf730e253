"""Simulated data that the tests and the benchmarks share."""
