"""The forms of ETS: which ones a specification allows, their names and their equations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from stl_components.core.arrays import Array, IntArray
from stl_components.kernels.ets_loss import ALPHA, BETA, GAMMA, LEVEL, PHI, SEASON, SLOPE
from stl_components.kernels.ets_run import DAMPED, NONE, PLUS, SEASON_KIND, TIMES, TREND_KIND

LETTERS = "NAM"


def check_specification(model: object, damped: object) -> None:
    """Refuse what is no ETS specification."""
    if damped not in (None, True, False):
        raise ValueError(f"damped must be True, False or None (choose), not {damped!r}.")
    for one in model if isinstance(model, list | tuple) and model else [model]:
        if not (isinstance(one, str) and re.fullmatch("[AMZ][NAMZ]{2}", one)):
            raise ValueError(
                "model must be three letters: the error (A, M or Z), the trend and the season "
                f"(N, A, M or Z), as in 'ZZZ' or 'AAN'; got {one!r}. To damp, pass damped=True."
            )
        if damped and one[1] == "N":
            raise ValueError(f"model={one!r} has no trend to damp. Pass damped=None, or a trend.")


def allowed_forms(
    model: str | Sequence[str], damped: bool | None, multiplicative_trend: bool = False
) -> IntArray:
    """Return the forms to try, simplest first."""
    if not isinstance(model, str):
        return np.concatenate([allowed_forms(one, damped, multiplicative_trend) for one in model])
    automatic = ([PLUS, TIMES], [NONE, PLUS] + [TIMES] * multiplicative_trend, [NONE, PLUS, TIMES])
    errors, trends, seasons = (
        options if letter == "Z" else [LETTERS.index(letter)]
        for letter, options in zip(model, automatic, strict=True)
    )
    dampings = [0, 1] if damped is None else [int(damped)]
    forms = [
        (error, trend, season, damping)
        for season, trend, damping, error in product(seasons, trends, dampings, errors)
        if trend != NONE or not damping
    ]
    # These divide an additive error by a state, or mix scales, and can have infinite variance.
    stable = [
        form
        for form in forms
        if not (form[0] == PLUS and TIMES in form[1:3]) and form[1:3] != (TIMES, PLUS)
    ]
    return np.array(stable or forms, dtype=np.int64)


def smoothing_count(forms: IntArray) -> IntArray:
    """Return how many of α, β, γ and φ each form has."""
    trend, season = forms[..., TREND_KIND] != NONE, forms[..., SEASON_KIND] != NONE
    return 1 + trend.astype(np.int64) + season + forms[..., DAMPED]


def parameter_count(forms: IntArray, period: int) -> IntArray:
    """Return the smoothing parameters and free initial states of each form."""
    trend, season = forms[..., TREND_KIND] != NONE, forms[..., SEASON_KIND] != NONE
    return smoothing_count(forms) + 1 + trend + season * (period - 1)


def form_name(form: IntArray) -> str:
    """Return a name such as ``ETS(M,Ad,M)``."""
    error, trend, season = (LETTERS[kind] for kind in form[:DAMPED])
    return f"ETS({error},{trend}{'d' * int(form[DAMPED])},{season})"


def equations(form: IntArray, state: Array) -> tuple[str, ...]:
    """Return the forecast and update equations, with the fitted values of the last state."""
    _, trend, season, damped = form
    level, slope, phi = f"{state[LEVEL]:.6g}", state[SLOPE], f"{state[PHI]:.3g}"
    steps = f"({phi} + … + {phi}^h)" if damped else "h"
    growth = {NONE: "", PLUS: f" {signed(slope)}·{steps}", TIMES: f"·{slope:.5g}^{steps}"}
    forecast = level + growth[trend]
    updates = [f"level += {state[ALPHA]:.3g}·e"]
    if trend != NONE:
        updates.append(f"slope += {state[BETA]:.3g}·e")
    if season != NONE:
        cycle = state[SEASON:]
        forecast = f"({forecast})·s(h)" if season == TIMES else f"{forecast} + s(h)"
        forecast += f", s from {cycle.min():.4g} to {cycle.max():.4g}"
        updates.append(f"s += {state[GAMMA]:.3g}·e")
    relative = " (e on each state's own scale)" if TIMES in (trend, season) else ""
    return f"ŷ(h) = {forecast}", f"after an error e: {', '.join(updates)}{relative}"


def signed(value: float) -> str:
    """Return a term's sign and size, as in ``− 0.25``."""
    return f"{'−' if value < 0 else '+'} {abs(value):.4g}"
