"""Which kernel moves whom, and learning kernels from the distances between captures."""
