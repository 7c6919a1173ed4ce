"""Each module prepares the data for its namesake in stan/functions.

Stan counts from 1, so indices gain 1 here.
"""
