"""From a fitted model to future values and their limits."""
