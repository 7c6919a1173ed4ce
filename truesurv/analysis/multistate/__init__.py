"""The multistate model, for captures in plots, as a member of the one path."""
