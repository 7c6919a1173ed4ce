"""A file of any format becomes a `Table` with named columns."""
