"""Covariates in a model of plots: grouping their values, and the map of survival."""
