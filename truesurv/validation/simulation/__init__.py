"""Synthetic captures from known rates."""
