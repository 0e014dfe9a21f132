"""From a prepared series to a model."""
