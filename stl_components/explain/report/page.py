"""The whole report: for a panel an overview, and then the series that need a look most."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from stl_components.core import by_row
from stl_components.engine.outputs import Quantiles
from stl_components.engine.prediction import answer
from stl_components.engine.state import Fitter, State
from stl_components.explain.blocks import blocks_of
from stl_components.explain.drawing import short
from stl_components.explain.findings import amount, share
from stl_components.explain.overview import numbered_overview
from stl_components.explain.parts import ForecastParts
from stl_components.explain.report import tables
from stl_components.explain.report.holdout import COVERAGE, Holdout
from stl_components.explain.report.series import Forecast, Sections, backtest_section
from stl_components.explain.view import key_text
from stl_components.series.history import Data
from stl_components.series.horizon import Request

# This many series of a panel get a page of their own, as far as they fit in this many characters.
DETAILED, MOST_CHARACTERS = 200, 11_000_000
# The overview has the start of a warning, and a series' page all of it.
WARNING_LENGTH = 160
# A panel of more values than this is backtested on those series alone, since that is a second fit.
MOST_BACKTESTED = 2_000_000
# The overview shows this many rows at a time.
PAGE = 100
# It counts the series that are forecast to move by more than this percentage.
MOVE = 5
_QUANTILES = np.array([0.1, 0.9, 0.025, 0.975])
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"


@dataclass(frozen=True, eq=False)
class Report:
    """A fitted state, what to forecast, and how to fit again.

    Attributes
    ----------
    only : int or None
        The number of the one series to report on.
    fh : ForecastingHorizon
        Also the length of the backtest.
    with_forecast : bool
        False for a model with regressors whose future was not given.
    """

    forecaster: str
    state: State
    fitter: Fitter
    only: int | None
    fh: ForecastingHorizon
    X: Data | None
    with_forecast: bool

    def html(self) -> str:
        """Return the page."""
        layout = self.state.layout
        names = [key_text(key) for key in layout.series_keys().tolist()]
        if layout.is_single and layout.is_series:
            names = [key_text(layout.name)]
        if self.only is not None:
            title = names[self.only]
            body = self._sections([self.only], self._backtest([self.only]))[self.only]
        else:
            title, body = f"{layout.n_series:,} series", self._panel(names)
        style, script = (
            files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
        )
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f'<link rel="icon" href="data:,"><title>Forecast report: {escape(title)}</title>'
            f"<style>{style}</style></head>\n<body><header><p>Forecast report</p>"
            f"<h1>{escape(title)}</h1></header>\n<main>{body}</main>\n"
            f"<footer>Made with {escape(self.forecaster)} from stl-components.</footer>"
            f"<script>{script}</script></body></html>\n"
        )

    def _panel(self, names: list[str]) -> str:
        state = self.state
        figures = numbered_overview(blocks_of(state), state.skipped)
        skipped = figures.index.isin(list(state.skipped))
        # Where a percentage says nothing, the error is measured against the size of the level.
        size = np.abs(figures[["last_cycle", "next_cycle"]].to_numpy()).max(axis=1)
        worst = figures["error_percent"].fillna(
            pd.Series(100 * by_row.ratio(figures["error"].to_numpy(), size), figures.index)
        )
        figures = figures.iloc[np.argsort(-worst.mask(skipped, np.inf).to_numpy(), kind="stable")]
        served = [number for number in figures.index.tolist() if number not in state.skipped]
        detailed = served[:DETAILED]
        test = self._backtest(served if state.history.values.size <= MOST_BACKTESTED else detailed)
        sections = self._sections(detailed, test)
        sizes = np.cumsum([len(sections[number]) for number in detailed])
        detailed = detailed[: max(int(np.searchsorted(sizes, MOST_CHARACTERS)), 1)]
        back = '<a class="back" href="#overview">← All series</a>'
        return _overview(figures, names, set(detailed), test) + "".join(
            f'\n<section class="series" id="s{number}">{back}<h2>{escape(names[number])}</h2>'
            f"{sections[number]}{back}</section>"
            for number in detailed
        )

    def _request(self, series: Collection[int]) -> Request:
        layout = self.state.layout
        wanted = np.isin(np.arange(layout.n_instances), layout.instance_of(np.array(list(series))))
        return Request.of(self.state.history, self.fh, wanted)

    def _backtest(self, series: Collection[int]) -> Holdout | str:
        """Return the backtest, or why there is none."""
        steps = int(self._request(series).reach(self.state.history).max())
        try:
            return Holdout.of(self.state, self.fitter, steps, series)
        except ValueError as error:
            return f"There is no backtest. {error}"

    def _forecasts(self, series: Collection[int]) -> dict[int, Forecast]:
        state, layout, every = self.state, self.state.layout, self._request(series)
        is_open = state.is_open(every.instances, every.positions)
        is_open |= ~np.isin(every.instances, every.instances[is_open])
        request = Request.at(state.history, every.instances[is_open], every.positions[is_open])
        parts, bounds = (
            answer(state, request, self.X, output, self.fitter.workers)
            for output in (ForecastParts(False), Quantiles(_QUANTILES))
        )
        places, found = np.cumsum(state.served().any(axis=0)) - 1, {}
        for number in series:
            instance, column = divmod(number, len(layout.columns))
            rows, place = slice(*request.bounds[instance : instance + 2]), places[column]
            positions = request.positions[rows]
            found[number] = Forecast(
                positions - state.history.ends[instance],
                layout.calendar(instance).labels(positions),
                {name: values[rows, place] for name, values in parts.results.items()},
                bounds.values[rows, place],
            )
        return found

    def _sections(self, series: Collection[int], test: Holdout | str) -> dict[int, str]:
        history, layout, found = self.state.history, self.state.layout, {}
        forecasts = self._forecasts(series) if self.with_forecast else {}
        scores = pd.DataFrame() if isinstance(test, str) else test.scores()
        untested = "There is no backtest: too few values are left once the last are held out."
        for block in blocks_of(self.state, series):
            sections = Sections(block)
            for row in block.rows.tolist():
                number = int(block.chunk.series[row])
                backtest = f"<p>{escape(test if isinstance(test, str) else untested)}</p>"
                if isinstance(test, Holdout) and number in scores.index:
                    instance = number // len(layout.columns)
                    positions = history.ends[instance] + np.arange(1 - test.actual.shape[1], 1)
                    index = layout.calendar(instance).labels(positions)
                    backtest = backtest_section(test, scores.loc[number], number, index)
                found[number] = sections.section(row, forecasts.get(number), backtest)
        return found


def _overview(
    figures: pd.DataFrame, names: list[str], linked: set[int], test: Holdout | str
) -> str:
    found, change = {}, figures["change_percent"]
    if change.count():
        found["Outlook"] = (
            f"Against its last cycle, the next is forecast more than {MOVE}% higher for "
            f"{(change > MOVE).sum():,} series, and more than {MOVE}% lower for "
            f"{(change < -MOVE).sum():,}."
        )
    ratios = pd.Series(dtype=float)
    if isinstance(test, str):
        found["Backtest"] = test
    else:
        scores = test.scores()
        ratios = (scores["error"] / scores["naive"])[scores["naive"] > 0]
        wins = (scores["error"] < scores["naive"]).sum()
        found["Backtest"] = (
            f"Fitted again without the last {test.actual.shape[1]:,} steps, the model beat "
            f"seasonal naive on {wins:,} of the {len(scores):,} series tested. Its {COVERAGE:.0%} "
            f"intervals held {scores['inside'].mean():.0%} of the values. In the table, a ratio "
            "below 1 means a smaller error than seasonal naive's."
        )
    shocked = (figures["shocks"] + figures["level_shifts"] > 0).sum()
    found["Shocks"] = (
        f"Values were set aside, or the level shifted, in {shocked:,} series. "
        f"Series with a warning: {(figures['fallbacks'] != '').sum():,}."
    )
    found["Order"] = (
        "Worst first: by the typical error one step ahead, as a share of the values. Click a "
        "heading to sort by it, and a name for the forecast and its reasons."
    )
    if len(linked) < figures["error"].count():
        found["Details"] = (
            f"The worst {len(linked)} series have a page. For any other, call "
            "report(path, series=...)."
        )
    columns = {
        "Typical error": ("error_percent", share),
        "Backtest ratio": ("ratio", "{:.2f}".format),
        "Next cycle vs last": ("change_percent", tables.percent_change),
        "Next cycle, average": ("next_cycle", amount),
        "Set aside": ("shocks", tables.whole),
        "Level shifts": ("level_shifts", tables.whole),
        "Length": ("length", tables.whole),
        "Gaps": ("gaps", tables.whole),
    }
    figures = figures.assign(ratio=ratios.reindex(figures.index))
    cells = [
        [tables.number(value, form, sortable=True) for value in figures[name].tolist()]
        for name, form in columns.values()
    ]
    rows = []
    for place, (number, warning, *own) in enumerate(
        zip(figures.index.tolist(), figures["fallbacks"], *cells, strict=True)
    ):
        name = escape(names[number])
        name = f'<a href="#s{number}">{name}</a>' if number in linked else name
        hidden = " hidden" * (place >= PAGE)
        note = f"<td><small>{escape(short(warning, WARNING_LENGTH))}</small></td>"
        rows.append(f"<tr{hidden}><td>{name}</td>{''.join(own)}{note}</tr>\n")
    heads = {"Series": False} | dict.fromkeys(columns, True) | {"Warning": False}
    return (
        f'<section id="overview" data-page="{PAGE}"><h2>Overview</h2>{tables.facts(found)}'
        '<input type="search" placeholder="Find a series" aria-label="Find a series">'
        f'{tables.table(heads, rows, "sortable")}<button class="more" hidden>Show more</button>'
        "</section>"
    )
