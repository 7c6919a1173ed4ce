"""Dispersal kernels: their families, their specs, and look-up tables of them."""
