"""Models that work on batches, each with a thin sktime face."""
