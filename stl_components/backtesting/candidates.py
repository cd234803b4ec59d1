"""The forecasters of a backtest: their names, and which of their fits may be joined."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sktime.forecasting.base import BaseForecaster

from stl_components.effects.holiday_dates import is_by_series
from stl_components.estimator.base import BatchForecaster
from stl_components.models.darts_bridge import DartsForecaster, is_darts_model

BASELINE = "seasonal naive"


@dataclass(frozen=True, eq=False)
class Candidate:
    """An unfitted sktime forecaster, its name in the result, and whether it may skip a series."""

    name: str
    forecaster: Any
    skip: bool
    verbose: bool

    @property
    def is_ours(self) -> bool:
        """Whether it works on batches."""
        return isinstance(self.forecaster, BatchForecaster)

    @property
    def pools(self) -> bool:
        """Whether it, or a forecaster inside it, has ``pool=True``."""
        return any(self._settings("pool"))

    @property
    def may_share(self) -> bool:
        """Whether one series may affect another's forecast. Of other libraries we cannot tell."""
        return self.pools or not self.is_ours

    @property
    def reads_names(self) -> bool:
        """Whether the name of a series matters to its fit."""
        return any(map(is_by_series, self._settings("holidays")))

    def _settings(self, name: str) -> list[Any]:
        params = self.forecaster.get_params()
        return [value for key, value in params.items() if key.rpartition("__")[2] == name]


def read_candidates(given: Any, on_error: str | None) -> list[Candidate]:
    """Return a forecaster, a list or a dict of them as copies with distinct names."""
    if isinstance(given, Mapping):
        names, models = [str(name) for name in given], list(given.values())
    else:
        models = list(given) if isinstance(given, list | tuple) else [given]
        names = _numbered([type(model).__name__ for model in models])
    if not models:
        raise ValueError("forecaster is empty. Pass a forecaster, or a list or dict of them.")
    if len({*names, BASELINE}) <= len(names):
        raise ValueError(
            f"The forecasters need distinct names other than {BASELINE!r}, which is always "
            f"added, but have {names}. Rename them."
        )
    return [_candidate(name, model, on_error) for name, model in zip(names, models, strict=True)]


def _numbered(names: list[str]) -> list[str]:
    total = Counter(names)
    return [
        name if total[name] == 1 else f"{name} {names[: k + 1].count(name)}"
        for k, name in enumerate(names)
    ]


def _candidate(name: str, model: Any, on_error: str | None) -> Candidate:
    if is_darts_model(model):
        # Our own darts models hold a forecaster, which takes a whole panel at once.
        ours = hasattr(model, "_template") and not model.add_encoders
        model = model._template if ours else DartsForecaster(model)
    if not isinstance(model, BaseForecaster):
        raise TypeError(
            "forecaster must be an instance of an sktime forecaster or a darts model, or a list "
            f"or dict of them, not {model!r}. Write, for example, STLComponentForecaster()."
        )
    model, verbose = model.clone(), False
    own = model.get_params(deep=False)
    on_error = on_error or own.get("on_error")
    if isinstance(model, BatchForecaster):
        # The backtest has one progress bar, in place of one for each fit.
        verbose, changes = bool(own.get("verbose")), {"on_error": on_error, "verbose": False}
        model.set_params(**{key: value for key, value in changes.items() if key in own})
    return Candidate(name, model, on_error == "skip", verbose)
