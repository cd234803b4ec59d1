"""What the effects stage has done, in words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_components.core.arrays import Array, IntArray, Periods
from stl_components.core.batch import Note, season_names
from stl_components.core.calendar import DAY, Calendar, months_of
from stl_components.core.fitted import Description
from stl_components.effects.calendar_columns import DATES, MONTHS, WEEKDAYS, dates_of
from stl_components.effects.design import YEARLY
from stl_components.effects.fitted import FittedEffects
from stl_components.effects.shocks import CLOSED, DISCONTINUED, FAR, KEPT, KNOWN, ZERO
from stl_components.effects.timeline import YEAR, Timeline, resolution, wall_seconds, weekdays

NAMES_SHOWN = 4
# Kinds of column whose names in a saved model would tell a reader little.
_PLAIN_KINDS = {
    "date": "single dates",
    "weekday of a month": "single dates",
    "year end": "days around New Year",
    "end of the month": "day of the month",
    "working days": "number of working days",
    "trading days": "number of each weekday",
    **dict.fromkeys(("day of Easter", "week before easter", "easter"), "Easter"),
}
_OVERRULE = "If that is wrong, pass shocks=False."


def notes(effects: FittedEffects) -> tuple[Note, ...]:
    """Return the warnings: shocks at the very end, and regressors without an effect."""
    found: list[Note] = []
    last = effects.shocks.reasons[:, -1]
    if (doubted := (last == FAR) | (last == ZERO)).any():
        runs = (effects.shocks.reasons[:, ::-1] == KEPT).argmax(axis=1)
        for start, run in np.unique(np.c_[effects.starts, runs][doubted], axis=0).tolist():
            text = (
                f"The last value of y, at {label(effects, start + effects.n - 1)}, is far from "
                "what was expected, as when a period is incomplete, and was set aside"
                if run == 1
                else f"The last {run} values of y, up to {label(effects, start + effects.n - 1)}, "
                "are far from what was expected, and were set aside"
            )
            text += f". Later values will show whether the change lasts. {_OVERRULE}"
            rows = doubted & (effects.starts == start) & (runs == run)
            found.append(Note(text, "ShockWarning", rows))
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
        plain = (YEARLY if kind.startswith(YEARLY) else kind.partition(",")[0] for kind in used)
        kinds = dict.fromkeys(_PLAIN_KINDS.get(kind, kind) for kind in plain)
        season = season_names(periods)[-1]
        if kinds:
            line = f"Effects of the calendar, by regression: {', '.join(kinds)}"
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
        times = [label(effects, int(effects.starts[row] + step)) for step in steps[-NAMES_SHOWN:]]
        more = f", and {len(steps) - NAMES_SHOWN} times before" * (len(steps) > NAMES_SHOWN)
        said.append(
            f"shocks: the level shifts at {', '.join(times)}{more}, and the forecast follows."
        )
    return tuple(said)


def label(effects: FittedEffects, position: int) -> str:
    """Return a position as the index of y shows it."""
    if effects.calendar is None:
        return f"step {position}"
    return str(effects.calendar.labels(np.array([position])).astype(str)[0])


def cycle_name(period: float, step_days: float) -> str | None:
    """Return "day", "week" or "year", if a cycle is about that long."""
    # Counted in open hours, a day of a week of five or six has its share of the closed days.
    if step_days < 0.5 and np.isclose(period * step_days, [7 / 5, 7 / 6], rtol=0.002).any():
        return "day"
    lengths = {"day": 1, "week": 7, "year": YEAR}
    return next(
        (n for n, days in lengths.items() if abs(period * step_days / days - 1) < 0.1), None
    )


def day_of_year(day: int, step_days: float) -> str:
    """Return a day of the year, counted from 0, as finely as the steps see it."""
    days = np.array([min(day, 364)])
    if resolution(step_days) == "months":
        return f"in {MONTHS[months_of(days)[0]]}"
    return f"around {DATES[dates_of(days)[0]]}"


def place_in_cycle(
    calendar: Calendar | None, positions: IntArray, period: float, step_days: float
) -> tuple[list[str], Array]:
    """Return the name of each step's place in a cycle, and the place as a number.

    That is hours in a day, days in a week from Monday or in a year, and else steps.
    """
    cycle = cycle_name(period, step_days)
    if calendar is None or cycle is None or resolution(step_days) == "undated":
        places = np.floor(positions % period)
        return [f"step {place + 1:g} of {period:g}" for place in places], places + 1
    if cycle == "year":
        timeline = Timeline.of(calendar, positions, step_days)
        middles, first = (timeline.firsts + timeline.lasts) // 2, months_of(timeline.firsts) % 12
        names = [DATES[date] for date in dates_of(middles)]
        if resolution(step_days) == "months":
            ends = zip(first, months_of(timeline.lasts) % 12, strict=True)
            names = [" to ".join(dict.fromkeys((MONTHS[a], MONTHS[b]))) for a, b in ends]
        return names, timeline.days_of_year().astype(float)
    days, seconds = np.divmod(wall_seconds(calendar.labels(positions)), DAY)
    clock = [f"{second // 3600:02}:{second // 60 % 60:02}" for second in seconds]
    if cycle == "day":
        return clock, seconds / 3600
    names = [WEEKDAYS[day] for day in weekdays(days)]
    if resolution(step_days) != "hours":
        return names, weekdays(days).astype(float)
    return list(map(" ".join, zip(names, clock, strict=True))), weekdays(days) + seconds / DAY
