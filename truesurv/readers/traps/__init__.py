"""Fixed detectors (traps, nets, cameras): their names, positions and effort."""
