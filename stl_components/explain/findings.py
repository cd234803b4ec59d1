"""What was found in a series, in sentences for a reader who skips the equations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray
from stl_components.core.fitted import Description
from stl_components.effects.shocks import CLOSED, DISCONTINUED, FAR, KNOWN, ZERO
from stl_components.effects.timeline import YEAR, resolution
from stl_components.effects.wording import cycle_name
from stl_components.explain.blocks import ROUNDING, Block
from stl_components.explain.effect_table import FLAT, block_effects, largest
from stl_components.explain.outliers import HOLE, shock_codes
from stl_components.explain.overview import block_overview
from stl_components.explain.seasons import Profile, profiles

# How a model's choices begin when they say what it has borrowed from other series.
POOLED = "pool:"
NAMES_SHOWN = 4
_TOPICS = {
    "Holidays": ("holiday",),
    "Calendar": ("date", "day of month", "trading day", "Easter"),
    "Regressors": ("regressor",),
}
_SET_ASIDE = {
    (FAR, HOLE): "unusual value",
    (ZERO,): "unexpected zero",
    (KNOWN,): "value given in shocks",
}


def amount(value: float) -> str:
    """Return a number to about three digits, as in ``0.25``, ``4,210`` or ``12.3 million``."""
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if unit <= abs(value) < 999.5 * unit:
            return f"{value / unit:.3g} {word}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0.0:.3g}"


def share(percent: float) -> str:
    """Return a percentage without its sign, to about two digits."""
    size = abs(percent)
    return f"{size:,.0f}%" if size >= 9.95 else f"{size:.1f}%" if size >= 0.1 else f"{size:.1g}%"


def signed(value: float, percent: bool) -> str:
    """Return a change with its sign."""
    return ("−" if value < 0 else "+") + (share(value) if percent else amount(abs(value)))


def effect_name(kind: str, name: str) -> str:
    """Return the name of an effect for where its kind is not shown."""
    return f"Level shift {name[0].lower()}{name[1:]}" if kind == "level shift" else name


@dataclass(frozen=True, eq=False)
class Findings:
    """The tables of a block, from which each of its series gets its sentences."""

    block: Block

    @cached_property
    def figures(self) -> pd.DataFrame:
        """The overview, by series number."""
        return block_overview(self.block)

    @cached_property
    def codes(self) -> np.ndarray:
        """What the fit did with each point."""
        return shock_codes(self.block)

    @cached_property
    def _effects(self) -> pd.DataFrame:
        return block_effects(self.block)

    @cached_property
    def _trend(self) -> Array:
        block = self.block
        usual = 0.0 if block.regressors is None or block.is_count else block.regressors.at_centres()
        return block.scale.inverse(block.parts["trend"] + usual)

    def effects(self, row: int) -> pd.DataFrame:
        """Return a row's effects."""
        return self._effects[self._effects.index == self.block.chunk.series[row]]

    def of(self, row: int, description: Description) -> dict[str, str]:
        """Return a row's findings by topic."""
        block, effects = self.block, self.effects(row)
        found = {"Trend": self._growth(row)}
        for season in profiles(block, row):
            found[season.topic] = _highs_and_lows(season, self._trend[row, -1])
        for topic, kinds in _TOPICS.items():
            if len(own := largest(effects, NAMES_SHOWN, *kinds)):
                found[topic] = _listed(own) + (
                    ", for one unit more." * (topic == "Regressors") or "."
                )
            elif topic != "Calendar" and effects["kind"].isin(kinds).any():
                found[topic] = "None has a clear effect."
        if closures := effects["name"][effects["kind"] == "closure"].tolist():
            more = len(closures) - NAMES_SHOWN
            names = ", ".join(closures[:NAMES_SHOWN]) + f" and {more} more times" * (more > 0)
            found["Closed"] = f"{names}: forecast as zero."
        if block.stage is not None and (block.stage.settings.screen or self.codes[row].any()):
            found["Shocks"] = self._shocks(row, effects[effects["kind"] == "level shift"])
        if borrowed := [c for c in description.choices if c.startswith(POOLED)]:
            text = " ".join(choice.removeprefix(POOLED).strip() for choice in borrowed)
            found["Borrowed"] = text[:1].upper() + text[1:]
        return found | self._outlook(self.figures.loc[block.chunk.series[row]])

    def _growth(self, row: int) -> str:
        block = self.block
        trend = self._trend[row, block.chunk.first_steps[row] :]
        if len(trend) < 2:
            return "One value is too few to tell."
        if block.reasons[row, -1] == DISCONTINUED:
            return "The series has ended in a long run of zeros."
        k = round(YEAR / block.step_days) if block.step_days else 0
        span = "year"
        if not 0 < 2 * k <= len(trend):
            k = max(len(trend) // 4, 1)
            k -= k % block.cycle * (k > block.cycle)
            span = self._span(k)
        before, after = trend[-2 * k : -k].mean(), trend[-k:].mean()
        percent = float(block.percent(after - before, before, np.array(row)))
        level = block.levels.moved(block.levels.latest, 0.0)[row, 0]
        if abs(percent) < FLAT or abs(after - before) <= ROUNDING * abs(before):
            change = "About flat"
        else:
            size = amount(abs(after - before)) if np.isnan(percent) else share(percent)
            change = f"{'Up' if after > before else 'Down'} {size}"
        return (
            f"{change} in the last {span}, against the {span} before. "
            f"The level is now about {amount(level)}."
        )

    def _shocks(self, row: int, shifts: pd.DataFrame) -> str:
        codes, said = self.codes[row], []
        for reasons, what in _SET_ASIDE.items():
            if len(steps := np.flatnonzero(np.isin(codes, reasons))):
                if len(steps) > 1:
                    what = what.replace("value", "values").replace("zero", "zeros")
                said.append(f"{len(steps):,} {what} ({self._latest_run(row, steps)})")
        text = f"Set aside: {', '.join(said)}." if said else ""
        if closed := int((codes == CLOSED).sum()):
            text += f" Closed on yearly dates or holidays for {self._steps(closed)}."
        if len(shifts):
            last = shifts.iloc[-1]
            when = last["name"].partition(" ")[2]
            times = f" {len(shifts)} times, last" if len(shifts) > 1 else ""
            text += f" The level shifted{times} by {_size(last)} at {when}."
        return text.strip() or "None was found."

    def _latest_run(self, row: int, steps: IntArray) -> str:
        first = np.flatnonzero(np.diff(steps, prepend=-2) > 1)[-1]
        ends = self.block.labels(row, steps[[first, -1]]).astype(str)
        return ("the latest " if first else "") + " to ".join(dict.fromkeys(ends))

    def _outlook(self, figures: pd.Series) -> dict[str, str]:
        block, error = self.block, figures["error_percent"]
        cycle = cycle_name(block.cycle, block.step_days) or self._span(block.cycle)
        change, text = (
            figures["change_percent"],
            f"about {amount(figures['next_cycle'])} on average",
        )
        if np.isnan(change):
            text += f", after {amount(figures['last_cycle'])} in the last"
        elif abs(change) < FLAT:
            text += ", much like the last"
        else:
            text += f", {share(change)} {'above' if change > 0 else 'below'} the last"
        if block.batch.regressors is not None:
            text += ", if X repeats"
        relative = "" if np.isnan(error) else f" ({share(error)})"
        return {
            "Outlook": f"The next {cycle}: {text}.",
            "Error": f"Typically off by {amount(figures['error'])}{relative}, "
            f"one {self._span(1)} ahead on the fitted data.",
        }

    def _span(self, count: int) -> str:
        """Return a length of time as it follows "the last"."""
        days = count * self.block.step_days
        if resolution(self.block.step_days) == "hours" and days >= 2:
            return f"{days:,.0f} days"
        return self._steps(count).removeprefix("1 ")

    def _steps(self, count: int) -> str:
        days = self.block.step_days
        units = {"hour": 1 / 24, "day": 1, "week": 7, "month": YEAR / 12, "quarter": YEAR / 4}
        near = (
            u for u, length in (units | {"year": YEAR}).items() if abs(days / length - 1) < 0.02
        )
        unit = next(near, "day" if resolution(days) == "days" else "step")
        return f"{count:,} {unit}{'s' * (count != 1)}"


def _highs_and_lows(season: Profile, level: float) -> str:
    values = season.by_name()
    if np.ptp(values.to_numpy()) <= (FLAT if season.percent else ROUNDING * abs(level)):
        return "No clear pattern."
    word = {"week": "on", "year": "in"}.get(season.cycle or "", "at")
    high, low = (
        f"{word} {name} ({signed(values[name], season.percent)})"
        for name in (values.idxmax(), values.idxmin())
    )
    return f"Highest {high}, lowest {low}."


def _size(effect: pd.Series) -> str:
    percent = not np.isnan(effect["percent"])
    return signed(effect["percent" if percent else "effect"], percent)


def _listed(effects: pd.DataFrame) -> str:
    return "; ".join(f"{effect['name']} ({_size(effect)})" for _, effect in effects.iterrows())
