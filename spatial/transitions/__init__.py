"""A kernel as chances among a few places: rings, bands of ground, or the cells of a grid."""
