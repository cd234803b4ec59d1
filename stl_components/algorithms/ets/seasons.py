"""Fitting ETS forms to a batch, and when they cannot carry its season themselves."""

from __future__ import annotations

import numpy as np

from stl_components.algorithms.ets import forms as ets_forms
from stl_components.algorithms.ets.selection import Candidates
from stl_components.core import by_row
from stl_components.core.arrays import IntArray
from stl_components.core.batch import Batch, Note, unfit_periods
from stl_components.kernels.ets_run import DAMPED, NONE, SEASON_KIND, TIMES

# Estimating the initial season costs the square of the period.
MAX_ESTIMATED_PERIOD = 24
# With fewer cycles, AICc charges so much for the seasonal states that even a clear season loses.
MIN_CYCLES = 3


def needs_stl(forms: IntArray, batch: Batch, longest: float = np.inf) -> Note | None:
    """Return why these forms cannot carry the batch's season themselves, if they cannot."""
    seasonal = forms[:, SEASON_KIND] != NONE
    if not (seasonal.any() and batch.periods):
        return None
    short = None
    if not seasonal.all() and batch.values.shape[1] < MIN_CYCLES * batch.periods[0]:
        varies = by_row.variance(batch.values) > by_row.ROUNDING**2 * by_row.mean(batch.values**2)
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
