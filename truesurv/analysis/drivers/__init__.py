"""What drives survival: formulas compared, effects, differences between classes, and a map."""
