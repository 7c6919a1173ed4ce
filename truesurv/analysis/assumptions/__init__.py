"""The checks that every model shares."""
