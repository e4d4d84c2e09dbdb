"""The kernels: ordinary code over lanes, compiled by numba once for all models."""
