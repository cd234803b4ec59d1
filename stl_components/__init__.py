"""Forecasts by decomposition and bagging, for sktime and darts."""
