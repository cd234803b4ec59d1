"""What the forecaster, the bags and the ensemble share: the stage in front of their method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stl_components.components.adjusted import fit_adjusted_series
from stl_components.components.adjusted_counts import fit_adjusted_counts
from stl_components.components.borrowing import fit_borrowing, lenders_for
from stl_components.components.counts import is_count
from stl_components.components.routed import Routed, fit_routed
from stl_components.core.arrays import IntArray, Mask
from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.fitted import Decomposed, Fitted
from stl_components.effects.holiday_dates import Holidays, is_by_series, read_holidays
from stl_components.effects.lenders import Lenders
from stl_components.effects.scale import UNBOUNDED, check_inside, read_bounds
from stl_components.effects.settings import Settings, read_shocks
from stl_components.effects.stage import fit_effects
from stl_components.engine.parallel import Workers
from stl_components.engine.state import Fitter
from stl_components.explain.forecaster import ExplainedForecaster
from stl_components.limits import check_choice
from stl_components.pooling import PooledFitter


class DecomposingForecaster(ExplainedForecaster):
    """A forecaster that takes out effects and shocks first. A subclass writes ``_fit_method``."""

    box_cox: float | str | None
    decomposer: Any
    holidays: Any
    calendar: bool | str
    shocks: Any
    bounds: Any
    pool: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("calendar", self.calendar, (True, False, "auto"))
        check_choice("pool", self.pool, (True, False))
        for one in self.holidays.values() if is_by_series(self.holidays) else [self.holidays]:
            read_holidays(one)
        read_shocks(self.shocks)
        if read_bounds(self.bounds) != UNBOUNDED and self.box_cox not in ("auto", None):
            raise ValueError(
                f"bounds has a transformation of its own, so box_cox={self.box_cox!r} cannot "
                "apply. Leave box_cox at 'auto'."
            )

    def _fit_method(self, batch: Batch, box_cox: ScaleChoice) -> Decomposed:
        """Return the model of every row, on this scale."""
        raise NotImplementedError

    def _is_spelled_out(self) -> bool:
        """Whether the arguments name a whole method, to which "auto" then adds nothing."""
        return False

    def _takes_year(self) -> bool:
        """Whether the stage may fit a yearly season in the decomposer's place."""
        return self.decomposer is None

    def _takes_padding(self) -> bool:
        """Whether the method may get missing values in front, so that lengths can share a batch."""
        return False

    def _takes_counts(self) -> bool:
        """Whether low counts may get the count model in the method's place."""
        return False

    def _settings(self, nested: bool = False) -> Settings:
        automatic = not (nested or self._is_spelled_out())
        known = read_shocks(self.shocks)
        screen = bool(self.shocks) if isinstance(self.shocks, bool | np.bool_) else automatic
        box_cox = self.box_cox
        if self.decomposer is not None and self.decomposer.multiplicative:
            box_cox = 0
        return Settings(
            box_cox=box_cox,
            calendar=(automatic and "auto") if self.calendar == "auto" else bool(self.calendar),
            screen=screen,
            known=known,
            bounds=read_bounds(self.bounds),
            takes_year=self._takes_year(),
            forward=getattr(self, "exogenous", None) == "forward",
        )

    def _fitter(self) -> Fitter:
        settings = self._settings()
        fitter = replace(
            super()._fitter(),
            short_year=bool(settings.calendar) and settings.takes_year,
            by_calendar=bool(settings.calendar),
            padded=self._takes_padding() and settings.screen,
        )
        if not self.pool:
            return fitter
        # Other processes get the settings alone, without the data of an earlier fit.
        return PooledFitter(**vars(fitter), forecaster=self.clone())

    def _learn_more(self, methods: list[tuple[Any, Batch]], workers: Workers) -> Any:
        """Return what the fitted methods of a panel can teach each other, if anything."""

    def _taught(self, method: Any, lesson: Any) -> Decomposed:
        """Return a fitted method with that lesson."""
        return method

    def _fit_batch(self, batch: Batch, lenders: Sequence[Lenders] = ()) -> Fitted:
        return self._fit_by_holidays(batch, self._settings(), self._counts_in(batch), lenders)

    def _fit_part(self, batch: Batch) -> Fitted:
        """Fit a component or a replica, whose series has been through a stage already."""
        no_counts = np.zeros(len(batch.values), dtype=bool)
        return self._fit_by_holidays(batch, self._settings(nested=True), no_counts, ())

    def _counts_in(self, batch: Batch) -> Mask:
        """Return the rows that get the count model."""
        if self._takes_counts() and read_bounds(self.bounds)[0] <= 0:
            return is_count(batch)
        return np.zeros(len(batch.values), dtype=bool)

    def _fit_by_holidays(
        self, batch: Batch, settings: Settings, counts: Mask, lenders: Sequence[Lenders]
    ) -> Decomposed:
        groups = self._by_holidays(batch)
        models = tuple(
            fit_routed(
                batch if len(groups) == 1 else batch.take(rows),
                counts[rows],
                partial(_fit_counts, settings, holidays),
                partial(self._fit_rows, settings, holidays, lenders),
            )
            for holidays, rows in groups
        )
        return models[0] if len(models) == 1 else Routed(models, tuple(rows for _, rows in groups))

    def _by_holidays(self, batch: Batch) -> list[tuple[Holidays | None, IntArray]]:
        """Return each set of holidays with its rows."""
        if not is_by_series(self.holidays):
            return [(read_holidays(self.holidays), np.arange(len(batch.values)))]
        keys = [self._holiday_key(name) for name in batch.names or [None] * len(batch.values)]
        own = {key: read_holidays(self.holidays[key]) for key in set(keys)}
        rows: dict[Holidays | None, list[int]] = {}
        for row, key in enumerate(keys):
            rows.setdefault(own[key], []).append(row)
        return [(holidays, np.array(listed)) for holidays, listed in rows.items()]

    def _holiday_key(self, name: Any) -> Any:
        """Return a series' key in the dict of holidays: its name, or any level of it."""
        parts = name if isinstance(name, tuple) else ()
        tried = (name, *(parts[:k] for k in range(len(parts) - 1, 1, -1)), *parts)
        for key in tried:
            if key in self.holidays:
                return key
        raise ValueError(
            f"holidays has no entry for the series {name!r}, only for {list(self.holidays)[:10]}. "
            f"Add one; {name!r}: None means that it has no holidays."
        )

    def _fit_rows(
        self, settings: Settings, holidays: Holidays | None, known: Sequence[Lenders], batch: Batch
    ) -> Decomposed:
        if lenders := lenders_for(batch, holidays, known):
            alone = partial(self._fit_rows, settings, holidays, ())
            return fit_borrowing(batch, settings, lenders, self._fit_method, alone)
        asked = settings.calendar or settings.screen or settings.known
        if not asked and holidays is None and settings.bounds == UNBOUNDED:
            return self._fit_method(batch, self.box_cox)
        plan, left = settings.plan(batch, holidays)
        effects = fit_effects(batch, settings, plan)
        return fit_adjusted_series(batch, effects, left, self._fit_method)


def _fit_counts(settings: Settings, holidays: Holidays | None, batch: Batch) -> Decomposed:
    check_inside(batch, bounds := settings.bounds)
    settings = replace(
        settings, box_cox=None, screen=False, counts=settings.screen, bounds=UNBOUNDED
    )
    plan, left = settings.plan(batch, holidays)
    return fit_adjusted_counts(batch, fit_effects(batch, settings, plan), left, bounds)
