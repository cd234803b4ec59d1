"""Ways to split a series into trend, seasons and remainder."""

from stl_components.decomposition.base import Decomposer, Parts

__all__ = ["Decomposer", "Parts"]
