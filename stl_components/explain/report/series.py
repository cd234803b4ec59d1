"""One series' part of the report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd

from stl_components.core.arrays import Array, IntArray
from stl_components.core.fitted import Components
from stl_components.effects.wording import cycle_name
from stl_components.explain.drawing import by_cycle, slab_period
from stl_components.explain.findings import Findings, amount, share, signed
from stl_components.explain.forecast_plots import CYCLES, HORIZONS, STEPS
from stl_components.explain.marks import holiday_steps
from stl_components.explain.outliers import SHIFT, block_outliers
from stl_components.explain.report import tables
from stl_components.explain.report.charts import Chart, along
from stl_components.explain.report.holdout import COVERAGE, Holdout
from stl_components.explain.seasons import profiles

THRESHOLD = 4.0
# Tables show this many rows at first, and hold no more than that many.
ROWS_SHOWN, MOST_ROWS = 10, 60
MOST_COMPONENTS = 10
_KEYS = {
    "past": "history",
    "future": "forecast",
    "inner": "80% interval",
    "outer": "95% interval",
    "holiday": "holiday",
    "shock": "shock",
}


@dataclass(frozen=True, eq=False)
class Forecast:
    """One series' forecast. ``bounds`` (steps, 4) are the 80% interval's, then the 95% one's."""

    steps: IntArray
    index: pd.Index
    parts: Components
    bounds: Array

    @property
    def points(self) -> Array:
        """The point forecast."""
        return np.sum(list(self.parts.values()), axis=0)


@dataclass(frozen=True, eq=False)
class Sections(Findings):
    """Writes the parts of the report for the series of one block."""

    @cached_property
    def _outliers(self) -> pd.DataFrame:
        return block_outliers(self.block, THRESHOLD)

    @cached_property
    def _parts_in_units(self) -> Components:
        return self.block.chunk.named(self.block.model.components())

    def section(self, row: int, forecast: Forecast | None, backtest: str) -> str:
        """Return all that the report says of a row."""
        block = self.block
        description, first = block.model.describe(row), int(block.chunk.first_steps[row])
        index = block.labels(row, np.arange(first, block.batch.values.shape[1]))
        y = pd.Series(block.batch.values[row, first:], index)
        data = f"{y.count():,} values from {' to '.join(index[[0, -1]].astype(str))}."
        found = {"Data": data} | self.of(row, description)
        if fallbacks := self.figures.loc[block.chunk.series[row], "fallbacks"]:
            found["Warning"] = fallbacks
        models = block.chunk.named(description.models)
        model = {name: "\n".join(lines) for name, lines in models.items()}
        scale = block.scale_name(row) or "its own scale"
        parts = {
            "Findings": tables.facts(found),
            "Forecast": self._forecast(row, y, forecast),
            "Backtest": backtest,
            "Seasons": self._seasons(row),
            "Effects": self._effect_tables(row),
            "Shocks": self._shock_tables(row),
            "Components": self._component_charts(row, index, forecast),
        }
        return "".join(f"<h3>{title}</h3>{html}" for title, html in parts.items() if html) + (
            f"<details><summary>The model's equations</summary><p>The series is split on {scale}."
            f"</p>{tables.facts(model | {'choices': chr(10).join(description.choices)})}</details>"
        )

    def _forecast(self, row: int, y: pd.Series, forecast: Forecast | None) -> str:
        block, n = self.block, self.block.batch.values.shape[1]
        ahead = 0 if forecast is None else max(int(forecast.steps[-1]), 0)
        y = y.iloc[-max(HORIZONS * ahead, CYCLES * block.cycle, STEPS // 2) :]
        chart, x = (
            Chart("The latest values" + ", and the forecast" * bool(forecast)),
            along(y.index),
        )
        if forecast is not None:
            at = along(forecast.index)
            chart.band("outer", at, *forecast.bounds.T[2:])
            chart.band("inner", at, *forecast.bounds.T[:2])
            chart.line("future", at, forecast.points)
        chart.line("past", x, y.to_numpy())
        shocks = self.codes[row, -len(y) :] > 0
        texts = np.where(self.codes[row, -len(y) :] == SHIFT, "level shift", "set aside")[shocks]
        chart.dots("shock", x[shocks], y.to_numpy()[shocks], texts.tolist())
        steps, names, _ = holiday_steps(block, row, n - len(y), n + ahead)
        if names:
            chart.dots("holiday", along(block.labels(row, steps)), None, names)
        html = chart.html(y.index, False, **_KEYS)
        if forecast is None:
            return html + "<p>The model has regressors. Pass their future as X for a forecast.</p>"
        heads = {"When": False, "Forecast": True, "80% from": True, "to": True}
        values = np.column_stack([forecast.points, forecast.bounds[:, :2]])[:MOST_ROWS]
        rows = (
            f"<tr>{tables.cell(time)}{''.join(map(tables.number, own))}</tr>"
            for time, own in zip(forecast.index[:MOST_ROWS].astype(str), values, strict=True)
        )
        title = "The numbers" + f" of the first {MOST_ROWS} steps" * (len(at) > MOST_ROWS)
        return f"{html}<details><summary>{title}</summary>{tables.table(heads, rows)}</details>"

    def _seasons(self, row: int) -> str:
        charts = []
        for season in profiles(self.block, row):
            chart = Chart(season.title, season.percent)
            if season.is_fine:
                chart.line("past", season.places, np.where(season.closed, np.nan, season.values))
            else:
                pairs = zip(season.names, season.values, strict=True)
                texts = [f"{name}: {signed(value, season.percent)}" for name, value in pairs]
                chart.bars(season.places, season.values, texts)
            places, labels = season.ticks()
            charts.append(chart.html((places, labels), small=True))
        return f'<div class="seasons">{"".join(charts)}</div>' if charts else ""

    def _effect_tables(self, row: int) -> str:
        effects = self.effects(row)
        if not len(effects):
            return "<p>No holiday, date or regressor has an effect in this model.</p>"
        sizes = effects["effect"].abs().mask(effects["kind"] == "regressor", np.inf)
        effects = effects.iloc[np.argsort(-sizes.to_numpy(), kind="stable")]
        text = (
            "<p>Each is measured at the latest level, against the same time without it. A "
            "regressor's is that of one unit more.</p>"
        )
        return text + _folded(tables.effects_table, effects, "smaller effects")

    def _shock_tables(self, row: int) -> str:
        found = self._outliers[self._outliers["series"] == self.block.chunk.series[row]]
        if not len(found):
            return "<p>No value lies far from what the model expects.</p>"
        text = (
            "<p>What was set aside does not move the forecast. What was kept is unusual, but the "
            "model has learnt from it.</p>"
        )
        latest = found.iloc[::-1]
        latest = latest.iloc[np.argsort(latest["action"].to_numpy() == "kept", kind="stable")]
        return text + _folded(tables.shocks_table, latest, "more")

    def _component_charts(self, row: int, index: pd.Index, forecast: Forecast | None) -> str:
        block, x, charts = self.block, along(index), []
        parts = {name: part[row, -len(x) :] for name, part in self._parts_in_units.items()}
        moving = sorted(parts, key=lambda name: -np.nanstd(parts[name]))[:MOST_COMPONENTS]
        seasons = [name for name in parts if name.startswith("seasonal")]
        periods = dict(zip(seasons, block.batch.periods, strict=False))
        for name, values in parts.items():
            if name != "trend" and (name not in moving or not np.nan_to_num(values).any()):
                continue
            chart = Chart(self._part_title(name, periods.get(name), name == seasons[-1]))
            if steps := slab_period((periods[name],) if name in periods else (), len(x)):
                cycles = by_cycle(pd.Series(values, index), steps)
                chart.title += ": the range of each cycle"
                chart.band("range", along(cycles.index), *cycles[["low", "high"]].to_numpy().T)
            else:
                chart.line("past", x, values)
            if forecast is not None:
                at, ahead = along(forecast.index), forecast.parts[name]
                joined = int(name == "trend" and forecast.steps[0] > 0)
                chart.line("future", np.r_[x[-1:][:joined], at], np.r_[values[-1:][:joined], ahead])
            charts.append(chart.html(index, small=True))
        return "<p>These add up to the series, and to its forecast.</p>" + "".join(charts)

    def _part_title(self, name: str, period: float | None, longest: bool) -> str:
        if not name.startswith("seasonal"):
            titles = {"trend": "Trend", "holidays": "Holidays", "remainder": "What is left"}
            return titles.get(name, f"Effect of {name.removeprefix('effect_')}")
        if period is None:
            return "Seasons and calendar"
        cycle, stage = cycle_name(period, self.block.step_days), self.block.stage
        title = f"Pattern of the {cycle}" if cycle else f"Pattern of {period:g} steps"
        return title + ", with the calendar" * (longest and stage is not None and stage.plan.dated)


def backtest_section(test: Holdout, scores: pd.Series, series: int, index: pd.Index) -> str:
    """Return a series' backtest. ``index`` has the labels of the steps that were held out."""
    x, chart = along(index), Chart("The end of the history, and what was forecast for it")
    chart.band("inner", x, test.lower[series], test.upper[series])
    for style, values in (
        ("naive", test.naive),
        ("future", test.forecast),
        ("actual", test.actual),
    ):
        chart.line(style, x, values[series])
    error, naive = scores["error"], scores["naive"]
    verdict = "the same as"
    if naive > 0 and abs(error / naive - 1) >= 0.005:
        verdict = f"{share(100 * (error / naive - 1))} {'less' if error < naive else 'more'} than"
    elif error > 0 and naive == 0:
        verdict = "more than"
    text = (
        f"The model was fitted again without the last {len(x):,} steps, and forecast them. It was "
        f"off by {amount(error)} on average. That is {verdict} the {amount(naive)} of seasonal "
        f"naive, which repeats the last cycle. The {COVERAGE:.0%} interval held "
        f"{scores['inside']:.0%} of the values. One such test is a rough guide."
    )
    keys = {"actual": "actual", "future": "forecast", "naive": "seasonal naive"}
    return f"<p>{escape(text)}</p>{chart.html(index, False, **keys, inner=_KEYS['inner'])}"


def _folded(write: Callable[[pd.DataFrame], str], rows: pd.DataFrame, what: str) -> str:
    html, rest = write(rows.iloc[:ROWS_SHOWN]), rows.iloc[ROWS_SHOWN:MOST_ROWS]
    if not len(rest):
        return html
    of = f" of {len(rows) - ROWS_SHOWN:,}" * (len(rows) > MOST_ROWS)
    return f"{html}<details><summary>{len(rest)}{of} {what}</summary>{write(rest)}</details>"
