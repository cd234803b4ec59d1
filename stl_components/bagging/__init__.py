"""Bootstrapping the remainder, and averaging the forecasts of the replicas."""
