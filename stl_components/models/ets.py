"""Exponential smoothing as an sktime forecaster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stl_components.kernels.ets_run import DAMPED, NONE, SEASON_KIND, TIMES
from stl_components.limits import check_choice
from stl_components.models import ets_forms
from stl_components.models.base import BatchForecaster
from stl_components.models.components import fit_adjusted, unfit_periods
from stl_components.models.ets_selection import Candidates
from stl_components.models.fitted import Fitted
from stl_components.series import by_row
from stl_components.series.batch import Batch, IntArray, Note

# Estimating the initial season costs the square of the period.
MAX_ESTIMATED_PERIOD = 24
# With fewer cycles, AICc charges so much for the seasonal states that even a clear season loses.
MIN_CYCLES = 3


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


def needs_stl(forms: IntArray, batch: Batch, longest: float = np.inf) -> Note | None:
    """Return why these forms cannot carry the batch's season themselves, if they cannot."""
    seasonal = forms[:, SEASON_KIND] != NONE
    if not (seasonal.any() and batch.periods):
        return None
    short = None
    if not seasonal.all() and batch.values.shape[1] < MIN_CYCLES * batch.periods[0]:
        varies = by_row.variance(batch.values) > 1e-24 * by_row.mean(batch.values**2)
        text = "With under three cycles ETS cannot judge a season"
        short = Note(text, "ShortSeriesWarning", varies)
    return unfit_periods("ETS", batch.periods, longest) or short


def unused_season(forms: IntArray, batch: Batch) -> tuple[Note, ...]:
    """Warn if a season is asked for, but there is no period."""
    if batch.periods or (forms[:, SEASON_KIND] == NONE).any():
        return ()
    return (Note("ETS has no period to use, so it has no season. Pass sp.", "FallbackWarning"),)


def fit_forms(
    batch: Batch, forms: IntArray, free_season: bool = False, quick: bool = False
) -> Candidates:
    """Fit the forms, less their seasons if the batch has no period."""
    period = int(batch.periods[0]) if batch.periods and forms[:, SEASON_KIND].any() else 1
    if period == 1:
        forms = forms * (np.arange(forms.shape[1]) != SEASON_KIND)
        forms = forms[np.sort(np.unique(forms, axis=0, return_index=True)[1])]
    if (forms[:, :DAMPED] == TIMES).any(axis=1).all() and (batch.values <= 0).any():
        raise ValueError(
            f"{ets_forms.form_name(forms[0])} is multiplicative and needs positive values, but "
            f"its series holds {np.nanmin(batch.values):.4g}. Use A or Z in place of M."
        )
    if free_season and period > MAX_ESTIMATED_PERIOD:
        raise ValueError(
            f"initial_season='estimate' takes periods up to {MAX_ESTIMATED_PERIOD}, not {period}. "
            "Leave it at 'classical'."
        )
    return Candidates.fit(batch.values, period, forms, free_season, quick)
