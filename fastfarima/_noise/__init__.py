"""The laws of the innovations: draws, densities and fits."""
