"""Writing and reading result folders. Internal."""
