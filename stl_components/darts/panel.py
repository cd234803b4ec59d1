"""A local model for every series of a list, as one of darts' global models."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from darts import TimeSeries
from darts.models.forecasting.forecasting_model import GlobalForecastingModel

from stl_components.core.arrays import Array
from stl_components.darts.adapter import (
    MIN_OVERLAP,
    Adapter,
    BatchAdapter,
    Case,
    warn_refitted,
    warn_skipped,
)
from stl_components.darts.base import AdaptedModel
from stl_components.darts.local import LocalModel

MAX_SEARCH = 200


class PanelModel(AdaptedModel, GlobalForecastingModel):
    """Fit a model to each series of a list, in batches. Without ``pool``, each is on its own.

    To darts this is a global model, so its conformal models and global ensembles take it.

    Parameters
    ----------
    model : STLComponentModel, BaggedETSModel or SktimeModel
        Only its settings are used. With its ``on_error="skip"``, a series that cannot be fitted
        is named in a warning and in ``skipped_``, and its forecast is NaN.
    pool : bool, default False
        Let the series learn from each other, as ``pool=True`` on ``model`` does.

    Examples
    --------
    >>> from stl_components.darts import STLComponentModel
    >>> series = [TimeSeries.from_values(np.full(30, level)) for level in (1.0, 2.0)]
    >>> forecasts = PanelModel(STLComponentModel(sp=1)).fit(series).predict(1)
    >>> [round(forecast.first_value(), 6) for forecast in forecasts]
    [1.0, 2.0]
    """

    _is_list = False
    _reordered: dict[int, TimeSeries] = {}

    def __init__(self, model: LocalModel, pool: bool = False) -> None:
        if not isinstance(model, LocalModel):
            raise TypeError(
                "model must be an instance of STLComponentModel, BaggedETSModel or SktimeModel, "
                f"not {model!r}. Wrap an sktime forecaster in SktimeModel."
            )
        self._template = model._template
        if pool is not False:
            if "pool" not in self._template.get_params(deep=False):
                raise ValueError(
                    f"{type(self._template).__name__} cannot learn across series. Drop pool, or "
                    "use STLComponentModel or BaggedETSModel."
                )
            self._template = self._template.clone().set_params(pool=pool)
        super().__init__(add_encoders=model.add_encoders)
        self._forget()

    @property
    def supports_optimized_historical_forecasts(self) -> bool:
        return False

    @property
    def output_chunk_length(self) -> int:
        """One step, from which darts' ensembles learn. ``predict`` takes any horizon."""
        return 1

    @property
    def supports_sample_weight(self) -> bool:
        return False

    def fit(
        self,
        series: TimeSeries | Sequence[TimeSeries],
        past_covariates: None = None,
        future_covariates: TimeSeries | Sequence[TimeSeries] | None = None,
        verbose: bool | None = None,
    ) -> Self:
        """Fit one series or a list. They may differ in length and in their last step.

        Parameters
        ----------
        series : TimeSeries or list of TimeSeries
        past_covariates : None
            Part of darts' interface. Only future covariates are supported.
        future_covariates : TimeSeries or list of TimeSeries, optional
            One for each series, or one for all.
        verbose : bool, optional
            Not used. Progress is the wrapped model's own ``verbose``.
        """
        _refuse_past(past_covariates)
        targets = _listed(series)
        covariates = _one_each(future_covariates, len(targets))
        covariates = self._fit_encoders(targets, covariates)
        single = isinstance(series, TimeSeries)
        self._forget()
        self._train(_paired(targets, covariates), is_panel=not single)
        self.training_series = self.future_covariate_series = None
        return super().fit(series, None, covariates[0] if covariates and single else covariates)

    def predict(
        self,
        n: int,
        series: TimeSeries | Sequence[TimeSeries] | None = None,
        past_covariates: None = None,
        future_covariates: TimeSeries | Sequence[TimeSeries] | None = None,
        num_samples: int = 1,
        verbose: bool | None = None,
        predict_likelihood_parameters: bool = False,
        show_warnings: bool = True,
        random_state: int | None = None,
    ) -> TimeSeries | list[TimeSeries]:
        """Forecast the n steps after each series: a list for a list, and one for one.

        Parameters
        ----------
        n : int
        series : TimeSeries or list of TimeSeries, optional
            The default is the fitted series. A part or a continuation of a fitted series gets
            that one's parameters. Any other is fitted afresh, with a warning, unless the model
            was fitted to one series only.
        future_covariates : TimeSeries or list of TimeSeries, optional
            The default is those of ``fit``, for the same list of series.
        past_covariates, num_samples, verbose, predict_likelihood_parameters, show_warnings
            As in ``fit``, and in the wrapped model's ``predict``.
        random_state : int, optional
            The seed of this call. Without one, every call draws other paths.
        """
        self._check_request(n, num_samples, predict_likelihood_parameters)
        _refuse_past(past_covariates)
        cases = self._cases(n, series, future_covariates)
        forecasts = self._forecasts(cases, n, num_samples, random_state)
        single = not self._is_list if series is None else isinstance(series, TimeSeries)
        return forecasts[0] if single else forecasts

    def _saved_parts(self) -> dict[str, Any]:
        return super()._saved_parts() | {"is_list": self._is_list, "reordered": self._reordered}

    def _resume(self, parts: dict[str, Any]) -> None:
        self._is_list, self._reordered = parts["is_list"], parts["reordered"]
        self._known = tuple(case for adapter in self._adapters for case in adapter.cases)
        self._refit_encoders(self._known)
        first = self._known[0]
        series = [first.series] if self._is_list else first.series
        GlobalForecastingModel.fit(self, series, None, first.covariates)
        self.training_series, self.future_covariate_series = parts["series"], parts["covariates"]

    def _train(self, cases: Sequence[Case], is_panel: bool) -> None:
        super()._train(cases, is_panel)
        self._is_list = is_panel
        self._known = tuple(case for adapter in self._adapters for case in adapter.cases)
        # A forecast has its components in the order in which its own series had them.
        self._reordered = {
            i: case.series
            for i, case in enumerate(cases)
            if case.series is not self._known[i].series
        }

    def _forget(self) -> None:
        """Drop what only saves time in a backtest, which asks for one series many times."""
        self._by_start: dict[Any, list[int]] = {}
        self._latest: tuple[list[int], BatchAdapter] | None = None

    def _cases(self, n: int, series: Any, covariates: Any, encode: bool = True) -> Sequence[Case]:
        known = self._known
        if series is None:
            targets = [self._reordered.get(i, case.series) for i, case in enumerate(known)]
        else:
            targets = _listed(series)
        covariates = _one_each(covariates, len(targets))
        if covariates is None and known[0].covariates is not None:
            bare = self._aligned(_paired(targets, None))
            found = [self._match(case, i) for i, case in enumerate(bare)]
            if len(known) == 1 or None not in found:
                covariates = [known[number or 0].covariates for number in found]
        if encode and self.encoders.encoding_available:
            _, covariates = self.generate_fit_predict_encodings(n, targets, None, covariates)
        return _paired(targets, covariates)

    def _values(self, cases: Sequence[Case], n: int, samples: int, seed: int) -> list[Array]:
        first = self._adapters[0]
        if isinstance(first, BatchAdapter) and first.is_panel and first.follows(cases):
            return first.forecast(cases, n, samples, seed)
        single = len(self._known) == 1
        numbers = [0 if single else self._match(case, i) for i, case in enumerate(cases)]
        skipped = first.skipped() if isinstance(first, BatchAdapter) else set()
        if lost := [i for i, number in enumerate(numbers) if number in skipped]:
            warn_skipped(lost)
        values = {i: np.full((n, cases[i].series.n_components, samples), np.nan) for i in lost}
        rng = np.random.default_rng(seed)
        wanted = {i: number for i, number in enumerate(numbers) if i not in values}
        for adapter, places in self._batches(cases, wanted):
            found = adapter.forecast(
                [cases[i] for i in places], n, samples, int(rng.integers(2**32))
            )
            values.update(zip(places, found, strict=True))
        return [values[i] for i in range(len(cases))]

    def _batches(
        self, cases: Sequence[Case], numbers: dict[int, int | None]
    ) -> Iterator[tuple[Adapter, list[int]]]:
        """Yield models and the places that they serve, given each place's fitted series."""
        if new := [i for i, number in numbers.items() if number is None]:
            warn_refitted(f"{len(new):,} of {len(cases):,} series continue none of the fitted ones")
            adapters = self._new_adapters([cases[i] for i in new], is_panel=True)
            yield from zip(
                adapters, [new] if len(adapters) == 1 else [[i] for i in new], strict=True
            )
        known = {i: number for i, number in numbers.items() if number is not None}
        first = self._adapters[0]
        if not isinstance(first, BatchAdapter) or not first.is_panel:
            yield from ((self._adapters[number], [i]) for i, number in known.items())
            return
        # Series that were cut short and those that go on are moved in different ways.
        groups: dict[bool, list[int]] = {}
        for i, number in known.items():
            groups.setdefault((cases[i].steps_after(self._known[number]) or 0) < 0, []).append(i)
        for places in groups.values():
            wanted = [known[i] for i in places]
            if first.separable or len(set(wanted)) == len(wanted):
                adapter = self._subset(first, wanted)
                if len(places) == 1 or adapter.follows([cases[i] for i in places]):
                    yield adapter, places
                    continue
            yield from ((self._subset(first, [known[i]]), [i]) for i in places)

    def _subset(self, panel: BatchAdapter, numbers: list[int]) -> BatchAdapter:
        if self._latest is None or self._latest[0] != numbers:
            self._latest = numbers, panel.subset(numbers)
        return self._latest[1]

    def _match(self, case: Case, place: int) -> int | None:
        """Return which fitted series this is, trying the one at the same place first."""
        known = self._known
        if place < len(known) and case.series is known[place].series:
            return place
        if not self._by_start:
            for number, own in enumerate(known):
                self._by_start.setdefault(_start(own.series), []).append(number)
        near = [place] * (place < len(known))
        # A series with another start could be any. To try them all is too slow in a large panel.
        every = range(len(known)) if len(known) <= MAX_SEARCH else ()
        rest = self._by_start.get(_start(case.series), every)
        bare = Case(case.series)
        return next((i for i in (*near, *rest) if bare.steps_after(known[i]) is not None), None)


def _start(series: TimeSeries) -> tuple[Any, bytes]:
    return series.start_time(), series.values(copy=False)[:MIN_OVERLAP].tobytes()


def _listed(series: Any) -> list[TimeSeries]:
    listed = list(series) if isinstance(series, Sequence) else [series]
    if not listed or not all(isinstance(one, TimeSeries) for one in listed):
        raise TypeError(
            "Pass a TimeSeries, or a list of at least one. For pandas data, use "
            "TimeSeries.from_series or TimeSeries.from_group_dataframe."
        )
    return listed


def _one_each(covariates: Any, count: int) -> list[TimeSeries] | None:
    if covariates is None:
        return None
    listed = [covariates] * count if isinstance(covariates, TimeSeries) else _listed(covariates)
    if len(listed) != count:
        raise ValueError(
            f"There are {count:,} series but {len(listed):,} future_covariates. Pass one for each."
        )
    return listed


def _paired(series: list[TimeSeries], covariates: list[TimeSeries] | None) -> list[Case]:
    return list(map(Case, series, covariates or [None] * len(series)))


def _refuse_past(past_covariates: Any) -> None:
    if past_covariates is not None:
        raise ValueError("PanelModel does not support past_covariates. Pass future_covariates.")
