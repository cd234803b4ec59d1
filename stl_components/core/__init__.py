"""The few types that everything shares."""
