"""The method: split a series, fit a model to each part, and add the forecasts up."""
