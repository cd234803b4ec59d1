"""What R computes, as written by make_reference.R."""

import json
from pathlib import Path

import pandas as pd

R = json.loads(Path(__file__).with_suffix(".json").read_text())


def series(name):
    """Return one of the input series, on an integer index, and its period."""
    entry = R["series"][name]
    return pd.Series(entry["values"], dtype=float), entry["period"]
