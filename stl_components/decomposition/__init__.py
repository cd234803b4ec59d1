"""Ways to split a series into trend, seasons and remainder."""
