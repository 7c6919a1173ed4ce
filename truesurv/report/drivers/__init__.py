"""What the report of `run` shows of effects, of models compared, and of survival on a map."""
