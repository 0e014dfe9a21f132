"""Figures of studies and of analyses."""
