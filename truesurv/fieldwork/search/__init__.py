"""How animals were looked for: in plots, or at fixed detectors."""
