"""From a fitted model to the evidence for and against it."""
