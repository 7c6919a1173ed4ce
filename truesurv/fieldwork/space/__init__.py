"""Where animals can be, and where a kernel takes them from a position."""
