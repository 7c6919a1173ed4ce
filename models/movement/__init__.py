"""The part of the likelihood that is about movement: kernels, the landscape, and reports."""
