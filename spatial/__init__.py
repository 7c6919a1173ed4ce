"""Geometry: kernels, plots, habitat, residence probabilities and surfaces. Internal."""
