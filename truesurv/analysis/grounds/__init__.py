"""The ground outside the plots: what it may be, and what the captures say of it."""
