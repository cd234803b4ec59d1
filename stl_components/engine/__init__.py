"""Many series as batches: the fitted state, updates, predictions and workers."""
