"""A model of one series, in four steps: prepare, fit, validate and forecast."""
