"""Captures become capture histories, with their covariates and checks of sense."""
