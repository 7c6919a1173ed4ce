"""The ground: a frame in metres, the plots, and habitat maps."""
