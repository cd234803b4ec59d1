"""Summaries, tests and plots of one fitted series."""
