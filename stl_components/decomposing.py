"""What the forecaster, the bags and the ensemble share: the stage in front of their method."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stl_components.components.adjusted import fit_adjusted_series
from stl_components.components.adjusted_counts import fit_adjusted_counts
from stl_components.components.counts import is_count
from stl_components.components.routed import Routed, fit_routed
from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice
from stl_components.core.fitted import Decomposed, Fitted
from stl_components.effects.holiday_dates import Holidays, is_by_series, read_holidays
from stl_components.effects.scale import UNBOUNDED, read_bounds
from stl_components.effects.settings import Settings, read_shocks
from stl_components.effects.stage import fit_effects
from stl_components.explain.forecaster import ExplainedForecaster
from stl_components.limits import check_choice
from stl_components.series.chunks import groups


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

    def _takes_counts(self) -> bool:
        """Whether low counts may get the count model in the method's place."""
        return False

    @property
    def _short_year(self) -> bool:
        return bool(self._settings().calendar) and self._takes_year()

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

    def _fit_batch(self, batch: Batch) -> Fitted:
        return self._fit_with(self._settings(), batch, self._takes_counts())

    def _fit_part(self, batch: Batch) -> Fitted:
        """Fit a component or a replica, whose series has been through a stage already."""
        return self._fit_with(self._settings(nested=True), batch, False)

    def _fit_with(self, settings: Settings, batch: Batch, counts: bool) -> Decomposed:
        fit = partial(self._fit_rows, settings, counts)
        if not is_by_series(self.holidays):
            return fit(read_holidays(self.holidays), batch)
        keys = [self._holiday_key(name) for name in batch.names or [None] * len(batch.values)]
        own = {key: read_holidays(self.holidays[key]) for key in set(keys)}
        numbers = {holidays: number for number, holidays in enumerate(set(own.values()))}
        rows = sorted(groups(np.array([numbers[own[key]] for key in keys])), key=min)
        models = tuple(fit(own[keys[group[0]]], batch.take(group)) for group in rows)
        return models[0] if len(models) == 1 else Routed(models, tuple(rows))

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
        self, settings: Settings, counts: bool, holidays: Holidays | None, batch: Batch
    ) -> Decomposed:
        def fit_others(part: Batch) -> Decomposed:
            asked = settings.calendar or settings.screen or settings.known
            if not asked and holidays is None and settings.bounds == UNBOUNDED:
                return self._fit_method(part, self.box_cox)
            plan, left = settings.plan(part, holidays)
            effects = fit_effects(part, settings, plan)
            return fit_adjusted_series(part, effects, left, self._fit_method)

        def fit_low_counts(part: Batch) -> Decomposed:
            # Zeros and spikes are what counts do, so nothing is a shock.
            plain = replace(settings, box_cox=None, screen=False, bounds=UNBOUNDED)
            plan, left = plain.plan(part, holidays)
            return fit_adjusted_counts(part, fit_effects(part, plain, plan), left)

        if counts and settings.bounds in (UNBOUNDED, (0, np.inf)):
            return fit_routed(batch, is_count(batch), fit_low_counts, fit_others)
        return fit_others(batch)
