"""Specifying a Monte Carlo study, and running it."""
