"""The Stan programs, as package data."""
