"""Tests and statistics that need only a series."""
