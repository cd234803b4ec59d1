"""An sktime estimator is saved as its arguments and what we learnt, and built anew from those."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, Self

from sktime.base import BaseEstimator

from stl_components.saving import format1
from stl_components.saving.tree import UPGRADE, dump_state, load_state


class Copied:
    """A mixin whose copies skip the detour through a saved state."""

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(deepcopy(vars(self), memo))
        return other


class SavedEstimator(Copied, BaseEstimator):
    """A mixin for sktime estimators. List it before sktime's base class."""

    def _inherited_attributes(self) -> frozenset[str]:
        """Return the names of the attributes that sktime keeps for itself."""
        raise NotImplementedError

    def _resume(self, own: dict[str, Any]) -> None:
        """Become fitted, with these attributes."""
        raise NotImplementedError

    def _own_attributes(self) -> dict[str, Any]:
        others = self._inherited_attributes().union(self.get_param_names())
        return {name: value for name, value in vars(self).items() if name not in others}

    def __getstate__(self) -> dict[str, Any]:
        params = dict(self.get_params(deep=False))
        parts = {"config": self.get_config(), "fitted": self.is_fitted}
        return dump_state({"params": params, **parts, "own": self._own_attributes()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = self.get_param_names()
        if "format_version" not in state:  # Format 1 pickled a transformer's attributes as such.
            parts = format1.sktime_estimator(state, names)
        elif state["format_version"] == 1:
            parts = format1.sktime_estimator(load_state(state), names)
        else:
            parts = load_state(state)
        check_arguments(type(self), parts["params"], names)
        type(self).__init__(self, **parts["params"])
        self.set_config(**parts["config"])
        if parts["fitted"]:
            self._resume(parts["own"])
        else:
            self.__dict__.update(parts["own"])


def check_arguments(kind: type, params: dict[str, Any], names: list[str]) -> None:
    """Refuse a saved model with arguments that its class does not take."""
    if unknown := [name for name in params if name not in names]:
        raise ValueError(
            f"The saved {kind.__name__} has the arguments {unknown}, which this stl-components "
            f"does not know. {UPGRADE}"
        )
