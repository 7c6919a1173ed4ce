"""The spatial Cormack-Jolly-Seber model, with the centres of home ranges summed out."""
