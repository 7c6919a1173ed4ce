"""The landscape outside the plots, and what the captures say of it."""
