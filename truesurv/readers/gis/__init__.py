"""Layers of plots and habitat."""
