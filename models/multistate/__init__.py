"""The multistate Cormack-Jolly-Seber model: its design, its likelihood and its fits."""
