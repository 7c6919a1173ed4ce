"""What drives survival: formulas compared, effects, and differences between classes."""
