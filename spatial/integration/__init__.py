"""Integrals of a kernel over polygons and rasters, with no grid and no cut-off."""
