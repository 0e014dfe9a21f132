"""Results on disk: pieces, the merged file, and its summary. Nothing here imports Numba."""
