"""Covariates from other files than the captures: maps, and tables that are joined to them."""
