"""Exponential smoothing as an sktime forecaster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.algorithms.ets.seasons import (
    fit_forms,
    needs_stl,
    unused_season,
)
from stl_components.components.method import fit_adjusted
from stl_components.core.batch import Batch, Note
from stl_components.core.fitted import Fitted
from stl_components.estimator.base import BatchForecaster
from stl_components.kernels.ets_run import NONE, SEASON_KIND
from stl_components.limits import check_choice


class ETS(BatchForecaster):
    """Exponential smoothing in state-space form, fitted by maximum likelihood.

    Parameters
    ----------
    model : str or list of str, default="ZZZ"
        Error, trend and season: N (none), A (additive), M (multiplicative) or Z (choose).
        With a list, any of them. Multiplicative forms need positive data.
    damped : bool or None, default=None
        Whether the trend is damped. None tries both.
    sp : number, list of numbers or "auto", default=1
        The period. For a fractional one, several, or under three cycles of data, STL carries
        the season, with a warning.
    allow_multiplicative_trend : bool, default=False
        Whether a Z for the trend includes M.
    combine : {"best", "weighted"}, default="best"
        Take the form with the least AICc, or average all with Akaike weights.
    initial_season : {"classical", "estimate"}, default="classical"
        Take the initial season from a classical decomposition, which forecasts better, or
        estimate it with the rest, as R does (for periods up to 24).
    random_state : int, generator or None, default=None
        The seed of ``sample_paths``. Forecasts and intervals do not depend on it.

    References
    ----------
    Hyndman, Koehler, Ord and Snyder (2008), Forecasting with Exponential Smoothing.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import ETS
    >>> ETS(sp=12).fit(load_airline()).predict_interval([1, 2, 3]).shape
    (3, 2)
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}

    def __init__(
        self,
        model: str | Sequence[str] = "ZZZ",
        damped: bool | None = None,
        sp: Any = 1,
        allow_multiplicative_trend: bool = False,
        combine: str = "best",
        initial_season: str = "classical",
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.damped = damped
        self.sp = sp
        self.allow_multiplicative_trend = allow_multiplicative_trend
        self.combine = combine
        self.initial_season = initial_season
        self.random_state = random_state
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        ets_forms.check_specification(self.model, self.damped)
        check_choice("combine", self.combine, ("best", "weighted"))
        check_choice("initial_season", self.initial_season, ("classical", "estimate"))

    def _fit_batch(self, batch: Batch) -> Fitted:
        forms = ets_forms.allowed_forms(self.model, self.damped, self.allow_multiplicative_trend)
        if not batch.periods and (forms[:, SEASON_KIND] != NONE).all():
            batch = replace(batch, periods=batch.series_periods[:1])
        reason = needs_stl(forms, batch)
        if reason is not None:
            return fit_adjusted(batch, self._fit_plain, reason)
        return self._fit_plain(batch, unused_season(forms, batch))

    def _fit_plain(self, batch: Batch, notes: tuple[Note, ...] = ()) -> Fitted:
        forms = ets_forms.allowed_forms(self.model, self.damped, self.allow_multiplicative_trend)
        candidates = fit_forms(batch, forms, self.initial_season == "estimate")
        count, best = len(candidates.forms), self.combine == "best"
        fitted, verb = candidates.leading(1 if best else count), "chosen" if best else "weighted"
        choices = (f"ETS: {verb} by AICc among {count} forms.",) if count > 1 else ()
        return replace(fitted, choices=choices, fallbacks=fitted.fallbacks + notes)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{"model": "AZZ", "sp": 3}, {"combine": "weighted", "damped": False}]
