"""The ``ensemble`` variant: a weighted middle of forecasts that err in different ways."""
