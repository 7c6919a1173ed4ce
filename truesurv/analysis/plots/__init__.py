"""True survival from captures in plots, on the plane, along a river or among sites."""
