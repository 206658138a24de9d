"""Compiled kernels. They trust their input, and import nothing from the Python side."""
