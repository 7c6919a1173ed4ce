"""The meaning of single columns: ids, occasions, positions and deaths."""
