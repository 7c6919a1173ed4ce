"""Files and objects in, checked tables and geometry out. Internal."""
