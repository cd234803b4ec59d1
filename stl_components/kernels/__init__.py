"""Compiled loops over batches of series. They import numpy and numba only."""
