"""Particle tracks, and what is measured on them."""
