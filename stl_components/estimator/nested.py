"""Nested parameters that also reach the defaults which ``None`` and ``"auto"`` stand for."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, Self

from sktime.base import BaseObject
from sktime.utils.deep_equals import deep_equals

from stl_components.saving.values import is_holiday_calendar


class NestedDefaults(BaseObject):
    """A mixin for sktime objects. List it before sktime's base class."""

    def _defaults(self) -> dict[str, BaseObject]:
        """Return, by parameter, a new instance of the object that its placeholder stands for."""
        return {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with ``deep``, those of components and their defaults too."""
        params = super().get_params(deep=deep)
        if deep:
            for name, default in self._defaults().items():
                if _is_placeholder(params[name]):
                    params.update({f"{name}__{k}": v for k, v in default.get_params().items()})
        return _KeptCalendars(params) if _has_calendar(params.get("holidays")) else params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, and reset the estimator.

        A nested parameter such as ``decomposer__robust`` is set on a copy of the component,
        or on a new default if the component is ``None``. Your own objects are not changed.
        """
        if not params:
            return self
        before = self.get_params(deep=False)
        own: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        for key, value in params.items():
            name, _, inner = (
                key if key.partition("__")[0] in before else self._full_key(key)
            ).partition("__")
            if inner:
                nested.setdefault(name, {})[inner] = value
            else:
                own[name] = value
        state = dict(self.__dict__)
        try:
            self.__dict__.update(own)
            for name, inner_params in nested.items():
                setattr(self, name, self._component_with(name, inner_params, name in own))
            return self.reset()
        except Exception:
            self.__dict__.clear()
            self.__dict__.update(state)
            raise

    def _full_key(self, suffix: str) -> str:
        """Return the one nested parameter that ends with this, as sktime allows."""
        valid = self.get_params()
        matches = [key for key in valid if key.endswith(f"__{suffix}")]
        if len(matches) != 1:
            raise ValueError(
                f"Invalid parameter {suffix!r} for {type(self).__name__}. Use one of "
                f"{matches or self.get_param_names()}."
            )
        return matches[0]

    def _component_with(self, name: str, params: dict[str, Any], passed: bool) -> Any:
        current = getattr(self, name)
        component: Any = self._defaults().get(name) if _is_placeholder(current) else current
        if isinstance(component, type) or not hasattr(component, "set_params"):
            key, value = next(iter(params.items()))
            raise ValueError(
                f"Cannot set {name}__{key}, because {name}={current!r} has no parameters. Pass "
                f"an estimator that has {key}, as in set_params({name}=Model({key}={value!r}))."
            )
        present = component.get_params()
        if passed and all(k in present and _same(present[k], v) for k, v in params.items()):
            return current
        copy = component.clone() if hasattr(component, "clone") else deepcopy(component)
        return copy.set_params(**params)


class _KeptCalendars(dict):
    """Parameters whose objects of the ``holidays`` package survive sktime's ``clone``.

    Those objects are dicts that fill themselves by year, and ``clone`` makes a plain dict of any
    dict. A pipeline does so without calling our ``clone``, but it writes each copy back here.
    """

    def __setitem__(self, name: str, value: Any) -> None:
        old = self.get(name)
        flattened = _has_calendar(old) and deep_equals(_flattened(old), value)
        super().__setitem__(name, deepcopy(old) if flattened else value)


def _has_calendar(value: Any) -> bool:
    if type(value) in (dict, list, tuple):
        return any(map(_has_calendar, value.values() if isinstance(value, dict) else value))
    return is_holiday_calendar(value)


def _flattened(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _flattened(item) for key, item in value.items()}
    return type(value)(map(_flattened, value)) if type(value) in (list, tuple) else value


def _is_placeholder(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == "auto")


def _same(first: Any, second: Any) -> bool:
    return first is second or bool(deep_equals(first, second))
