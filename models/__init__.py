"""Statistics: capture histories, model structure, engines, tests of fit. Internal."""
