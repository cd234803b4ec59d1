"""The component models as sktime forecasters."""
