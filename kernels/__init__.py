"""Compiled loops: arrays and numbers in, arrays out. Internal; callers validate and allocate."""
