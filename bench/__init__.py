"""Benchmarks beside other solvers."""
