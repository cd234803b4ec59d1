"""One fit of a forecaster to some training windows, and its forecasts of their test rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from warnings import WarningMessage

import numpy as np
import pandas as pd

from stl_components import errors
from stl_components.backtesting.candidates import Candidate
from stl_components.backtesting.notices import can_record, recorded
from stl_components.backtesting.windows import Windows
from stl_components.core.arrays import Array, IntArray
from stl_components.core.calendar import Calendar
from stl_components.engine import outputs, prediction
from stl_components.series.history import Data, History, as_frame, to_pandas
from stl_components.series.horizon import Request
from stl_components.series.layout import Layout
from stl_components.series.rows import Rows, runs


@dataclass(frozen=True, eq=False)
class Source:
    """All the data: ``y`` as a history, ``X``, and its row for each slot, or -1."""

    history: History
    X: pd.DataFrame | None = None
    X_rows: IntArray | None = None

    @classmethod
    def of(cls, history: History, X: Data | None) -> Source:
        """Match the rows of ``X`` to the history."""
        if X is None or not as_frame(X).shape[1]:
            return cls(history)
        X = as_frame(X)
        numbers, instances, positions = history.match(X, history.starts, history.ends)
        if not len(numbers):
            raise ValueError("X has no row for any time of y. Give X the index of y.")
        rows = np.full(len(history.values), -1)
        rows[history.slots(instances, positions)] = numbers
        return cls(history, X, rows)


@dataclass(eq=False)
class Outcome:
    """What a fit gave. Its series are numbered by window, and then by column.

    Attributes
    ----------
    forecasts : array (rows, columns, 1 + quantiles)
    failures : dict
        The reason for each series that has no forecast.
    notes : list
        The text, category and series of each of our warnings.
    caught : list
        Any other warnings.
    """

    forecasts: Array
    failures: dict[int, str] = field(default_factory=dict)
    notes: list[tuple[str, type[Warning], IntArray]] = field(default_factory=list)
    caught: list[WarningMessage] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Cut:
    """Some windows and columns of the data, as a forecaster takes them."""

    source: Source
    windows: Windows
    columns: IntArray
    # Whether an index without dates is to count the steps, as other libraries expect.
    counted: bool = False

    @cached_property
    def layout(self) -> Layout:
        """A layout with an instance for each window: by name, or by number if a name repeats."""
        layout, instances = self.source.history.layout, self.windows.instances
        if len(np.unique(instances)) < len(instances):
            keys = pd.RangeIndex(len(instances), name="window")
        else:
            keys = None if layout.keys is None else layout.keys[instances]
        if self.counted and layout.calendars[0].kind in ("integer", "elapsed"):
            layout = replace(layout, calendars=(Calendar("integer"),) * len(layout.calendars))
        columns = layout.columns[self.columns]
        return replace(layout, keys=keys, which=layout.which[instances], columns=columns)

    def training(self, regular: bool) -> Data:
        """Return ``y`` up to each origin. With ``regular``, an absent row is there as NaN."""
        history = self.source.history
        owner, slots = _stretches(self.windows.firsts, self.windows.origins)
        if not regular:
            owner, slots = owner[history.present[slots]], slots[history.present[slots]]
        values = history.values[slots[:, None], self.columns]
        return to_pandas(self.layout, values, self._index(owner, slots))

    def regressors(self, ahead: bool) -> pd.DataFrame | None:
        """Return ``X`` up to each origin, or with ``ahead`` up to each last test row."""
        X, rows, windows = self.source.X, self.source.X_rows, self.windows
        if X is None or rows is None:
            return None
        lasts = windows.tests[np.cumsum(windows.counts) - 1] if ahead else windows.origins
        owner, slots = _stretches(windows.firsts, lasts)
        owner, slots = owner[rows[slots] >= 0], slots[rows[slots] >= 0]
        if not len(slots):
            raise ValueError("X has no row in the training window. Give X the index of y.")
        return X.iloc[rows[slots]].set_axis(self._index(owner, slots))

    def test_index(self) -> pd.Index:
        """Return the index of the rows to forecast."""
        return self._index(self.windows.owners, self.windows.tests)

    def _index(self, owner: IntArray, slots: IntArray) -> pd.Index:
        instances = self.windows.instances
        offsets = self.source.history.slots(instances, 0 * instances)
        return self.layout.index(owner, slots - offsets[owner])


def _stretches(firsts: IntArray, lasts: IntArray) -> tuple[IntArray, IntArray]:
    counts = lasts - firsts + 1
    return np.arange(len(counts)).repeat(counts), runs(firsts, counts)


def fit_and_forecast(candidate: Candidate, cut: Cut, alpha: Array) -> Outcome:
    """Fit a copy of the forecaster, which sees no value of ``y`` after an origin."""
    work = _with_ours if candidate.is_ours else _with_foreign
    with recorded() as caught:
        outcome = work(candidate.forecaster.clone(), cut, alpha)
    # Our warnings name a fit's own series, so they are rebuilt from the notes and failures.
    noted = tuple(text for text, _, _ in outcome.notes)
    outcome.caught = [
        one
        for one in caught
        if not (candidate.is_ours and one.category is errors.SkippedSeriesWarning)
        and not (isinstance(one.message, errors.FallbackWarning) and _opens_with(one, noted))
    ]
    return outcome


def _opens_with(caught: WarningMessage, texts: tuple[str, ...]) -> bool:
    assert isinstance(caught.message, Warning)
    return str(caught.message.args[0]).startswith(texts)


def _with_ours(model: Any, cut: Cut, alpha: Array) -> Outcome:
    model.fit(cut.training(regular=False), cut.regressors(ahead=False))
    # A public fh is the same for every series, but here each has test rows of its own.
    state, index = model._fitted_state(), cut.test_index()
    instances, positions, found = state.layout.locate(Rows.read(index, "y"), "y")
    served, kept = state.served(), state.served_instances()[instances]
    if (kept & ~found).any():
        raise ValueError(
            f"y has a row for {index[(kept & ~found).argmax()]}, which does not continue the "
            "steps of the training window. Use a longer window, or add the absent rows as NaN."
        )
    request = Request.at(state.history, instances[kept], positions[kept])
    X, workers = model._read_X(cut.regressors(ahead=True)), model._workers()
    asked = [outputs.Points(), outputs.Quantiles(alpha)] if len(alpha) else [outputs.Points()]
    answers = [prediction.answer(state, request, X, output, workers).values for output in asked]
    forecasts = np.full((len(index), len(cut.columns), 1 + len(alpha)), np.nan)
    forecasts[np.ix_(kept, served.any(axis=0))] = np.dstack(answers)
    outcome = Outcome(forecasts, dict(state.skipped))
    for fitted_chunk in state.fitted_chunks if can_record() else ():
        series = fitted_chunk.chunk.series
        for note in fitted_chunk.notes():
            if note.warning is not None:
                about = series if note.rows is None else series[note.rows]
                outcome.notes.append((note.text, getattr(errors, note.warning), about[about >= 0]))
    return outcome


def _with_foreign(model: Any, cut: Cut, alpha: Array) -> Outcome:
    cut = replace(cut, counted=True)
    windows, index, width = cut.windows, cut.test_index(), len(cut.columns)
    fh = np.unique(windows.tests - windows.origins[windows.owners])
    y, X = cut.training(regular=True), cut.regressors(ahead=True)
    # sktime takes a panel only as a frame.
    model.fit(y if y.index.nlevels == 1 else as_frame(y), X=cut.regressors(ahead=False), fh=fh)
    answers = [model.predict(fh=fh, X=X)]
    if len(alpha):
        answers.append(model.predict_quantiles(fh=fh, X=X, alpha=alpha.tolist()))
    names = cut.layout.columns
    parts = []
    for answer in map(as_frame, answers):
        if width > 1 and names.isin(answer.columns.get_level_values(0)).all():
            answer = answer[list(names)]
        parts.append(answer.reindex(index).to_numpy(dtype=float).reshape(len(index), width, -1))
    forecasts = np.dstack(parts)
    if not np.isfinite(forecasts).all():
        row = (~np.isfinite(forecasts)).any(axis=(1, 2)).argmax()
        raise ValueError(
            f"The forecast or its interval for {index[row]} is missing or not finite. Fill any "
            "gaps in y, or use a longer training window."
        )
    return Outcome(forecasts)
