"""What the effects stage has done, in words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.core.arrays import Periods
from stl_components.core.batch import Note, season_names
from stl_components.core.fitted import Description
from stl_components.effects.design import YEARLY
from stl_components.effects.fitted import FittedEffects
from stl_components.effects.shocks import CLOSED, DISCONTINUED, FAR, KNOWN, ZERO

NAMES_SHOWN = 4
_OVERRULE = "If that is wrong, pass shocks=False."


def notes(effects: FittedEffects) -> tuple[Note, ...]:
    """Return the warnings: shocks at the very end, and regressors without an effect."""
    found: list[Note] = []
    last = effects.shocks.reasons[:, -1]
    if (doubted := (last == FAR) | (last == ZERO)).any():
        for start in np.unique(effects.starts[doubted]).tolist():
            text = (
                f"The last value of y, at {_label(effects, start + effects.n - 1)}, is far from "
                "what was expected, as when a period is incomplete, and was set aside. Later "
                f"values will show whether the change lasts. {_OVERRULE}"
            )
            found.append(Note(text, "ShockWarning", doubted & (effects.starts == start)))
    if (ended := last == DISCONTINUED).any():
        text = "y ends in a long run of zeros, so it is taken as discontinued and forecast as zero."
        found.append(Note(f"{text} {_OVERRULE}", "ShockWarning", ended))
    if effects.regressors is not None and not effects.settings.forward:
        found += effects.regressors.notes()
    return tuple(found)


def described(
    effects: FittedEffects, row: int, method: Description, periods: Periods, left: Periods
) -> Description:
    """Return a method's description with the effects and the shocks in their places."""
    renamed = dict(
        zip(
            season_names(left),
            (season_names(periods)[periods.index(p)] for p in left),
            strict=False,
        )
    )
    models = {renamed.get(name, name): lines for name, lines in method.models.items()}
    last = {"remainder": models.pop("remainder")} if "remainder" in models else {}
    if effects.has_dates:
        design = effects.design(None)
        betas, matrix = effects.every(design, effects.betas)[row], design.matrix
        used = [
            k
            for k, at in matrix.kinds.items()
            if betas[at].any() and matrix.parts[at.start] == "calendar"
        ]
        kinds = dict.fromkeys(
            YEARLY if kind.startswith(YEARLY) else kind.partition(",")[0] for kind in used
        )
        season = season_names(periods)[-1]
        if kinds:
            line = f"Regression on the calendar: {', '.join(kinds)}"
            models[season] = (*models.get(season, ()), line)
        if effects.plan.holidays is not None:
            models["holidays"] = (
                "Regression on each holiday and the days around it; see effects()",
            )
    if effects.regressors is not None and not effects.settings.forward:
        models |= effects.regressors.equations(row)
    choices = (*effects.scale.explain(row), *_shocks(effects, row))
    own = [c for c in method.choices if effects.scale.plain[row] or not c.startswith("box_cox")]
    return replace(method, models=models | last, choices=(*choices, *own))


def _shocks(effects: FittedEffects, row: int) -> tuple[str, ...]:
    reasons, shocks = effects.shocks.reasons[row], effects.shocks
    counts = {
        "far from the expected value": (reasons == FAR).sum(),
        "zero, unlike the rest": (reasons == ZERO).sum(),
        "at closed times, which are forecast as zero": (reasons == CLOSED).sum(),
        "after it was discontinued": (reasons == DISCONTINUED).sum(),
        "given in shocks": (reasons == KNOWN).sum(),
    }
    said = []
    if aside := [f"{count:,} {why}" for why, count in counts.items() if count]:
        said.append(f"shocks: points were set aside: {'; '.join(aside)}. See outliers().")
    if len(steps := shocks.steps[shocks.rows == row]):
        times = [_label(effects, int(effects.starts[row] + step)) for step in steps[-NAMES_SHOWN:]]
        more = f", and {len(steps) - NAMES_SHOWN} times before" * (len(steps) > NAMES_SHOWN)
        said.append(
            f"shocks: the level shifts at {', '.join(times)}{more}, and the forecast follows."
        )
    return tuple(said)


def _label(effects: FittedEffects, position: int) -> str:
    if effects.calendar is None:
        return f"step {position}"
    return str(effects.calendar.labels(np.array([position])).astype(str)[0])
