"""The exchange formats of the field, each as plain tables."""
