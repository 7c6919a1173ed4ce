"""What the report of `run` says of each model of true survival."""
