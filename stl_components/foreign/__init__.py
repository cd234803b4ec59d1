"""Another library's model as a component."""
