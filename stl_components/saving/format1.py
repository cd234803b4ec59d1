"""Read the estimators of format 1, which held every attribute, sktime's and darts' too.

The private names here are keys in those files. They are never set on an object.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

# For arguments that a file is too old to have, the values that keep its behaviour.
BEFORE_EFFECTS = {"calendar": False, "shocks": False}

# What sktime 1.3 kept on a forecaster or a transformer.
_OF_SKTIME = (
    *("_state", "_is_fitted", "_is_vectorized", "_tags_dynamic", "_config_dynamic"),
    *("_fh", "_cutoff", "_y", "_X", "_y_metadata", "_y_mtype_last_seen", "_y_schema"),
    *("_converter_store_y", "_converter_store_X", "_pretrained_attrs"),
)


def sktime_estimator(attributes: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return what format 2 holds of a forecaster or a transformer with these parameters."""
    dropped = {*names, *_OF_SKTIME, "_model_cutoff"}
    own = {name: value for name, value in attributes.items() if name not in dropped}
    fitted = attributes.get("_state", attributes.get("_is_fitted")) in ("fitted", True)
    if fitted and "_y_metadata" in attributes:
        own |= {"_last_fh": attributes["_fh"], "_container": attributes["_y_metadata"]["mtype"]}
    return {
        "params": _arguments(attributes, names),
        "config": attributes.get("_config_dynamic", {}),
        "fitted": fitted,
        "own": own,
    }


def darts_model(attributes: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return what format 2 holds of a darts model with these parameters."""
    return {
        "params": _arguments(attributes["_model_params"], names),
        "template": attributes["_template"],
        "adapters": attributes.get("_twins", ()),
        "orders": attributes.get("_orders", ({}, {})),
        "seed": attributes.get("_seed", 0),
        "draws": attributes.get("_draws", 0),
        "series": attributes["training_series"],
        "covariates": attributes["future_covariate_series"],
        "is_list": attributes.get("_is_list", False),
        "reordered": attributes.get("_reordered", {}),
    }


def _arguments(given: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in (BEFORE_EFFECTS | given).items() if name in names}
