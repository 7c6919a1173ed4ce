"""The page of each command, as blocks of text, tables and figures."""
