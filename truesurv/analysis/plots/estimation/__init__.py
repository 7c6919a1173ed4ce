"""Laying out the kernels that the Stan program estimates, and reading them from its draws."""
