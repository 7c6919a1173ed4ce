"""The home-range model, for captures at detectors, as a member of the one path."""
