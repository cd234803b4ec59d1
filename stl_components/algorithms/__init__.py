"""Models on arrays, with no pandas and no sktime."""
