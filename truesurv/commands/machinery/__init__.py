"""What the commands share: signatures, provenance and the checks on a destination."""
