"""Exponential smoothing: its forms, their estimation and the choice between them."""
