"""The estimators of memory and self-similarity, for whole batches of series."""
