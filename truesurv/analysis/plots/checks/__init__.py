"""The checks of what the model for plots assumes."""
