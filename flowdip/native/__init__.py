"""Compiled kernels. numba compiles one once, in another process, and later runs only load it."""
