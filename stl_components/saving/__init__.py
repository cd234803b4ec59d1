"""Saved state as plain data, so that files outlive changes to our code, pandas and sktime."""

from stl_components.saving.tree import FORMAT_VERSION, TAG, dump_state, load_state, saved

__all__ = ["FORMAT_VERSION", "TAG", "dump_state", "load_state", "saved"]
