"""Rivers and sets of sites: spaces that are no plane."""
