"""The ``ensemble`` variant: the median of forecasts that see a series in different ways."""
