"""Benchmarks beside other solvers. `python -m bench --help` says how to run them."""
