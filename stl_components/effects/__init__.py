"""The regression in front of the decomposition, and its kinds of column."""
