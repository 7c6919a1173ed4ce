"""Each way of laying out captures, turned into one row a capture."""
