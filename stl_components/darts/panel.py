"""A local model for every series of a list, as one of darts' global models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from darts import TimeSeries
from darts.models.forecasting.forecasting_model import GlobalForecastingModel

from stl_components.darts.base import TwinModel
from stl_components.darts.local import LocalModel
from stl_components.darts.twin import (
    MIN_OVERLAP,
    BatchTwin,
    Case,
    Twin,
    warn_refitted,
    warn_skipped,
)
from stl_components.series.batch import Array


class PanelModel(TwinModel, GlobalForecastingModel):
    """Fit a model to each series of a list, in batches. Each gets the forecast it would alone.

    To darts this is a global model, so its conformal models and global ensembles take it.

    Parameters
    ----------
    model : STLComponentModel, BaggedETSModel or SktimeModel
        Only its settings are used. With its ``on_error="skip"``, a series that cannot be fitted
        is named in a warning and in ``skipped_``, and its forecast is NaN.

    Examples
    --------
    >>> from stl_components.darts import STLComponentModel
    >>> series = [TimeSeries.from_values(np.full(30, level)) for level in (1.0, 2.0)]
    >>> forecasts = PanelModel(STLComponentModel(sp=1)).fit(series).predict(1)
    >>> [round(forecast.first_value(), 6) for forecast in forecasts]
    [1.0, 2.0]
    """

    def __init__(self, model: LocalModel) -> None:
        if not isinstance(model, LocalModel):
            raise TypeError(
                "model must be an instance of STLComponentModel, BaggedETSModel or SktimeModel, "
                f"not {model!r}. Wrap an sktime forecaster in SktimeModel."
            )
        self._template = model._template
        super().__init__(add_encoders=model.add_encoders)
        self._forget()

    @property
    def supports_optimized_historical_forecasts(self) -> bool:
        return False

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
        self.encoders = self.initialize_encoders()
        if self.encoders.encoding_available:
            _, covariates = self.generate_fit_encodings(targets, None, covariates)
        single = isinstance(series, TimeSeries)
        self._forget()
        self._train(_paired(targets, covariates), is_panel=not single)
        self.training_series = self.future_covariate_series = None
        self._uses_future_covariates = False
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
            that one's parameters, wherever it stands in the list. Any other is fitted afresh,
            with a warning, unless the model was fitted to one series only.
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

    def __getstate__(self) -> dict[str, Any]:
        self._forget()
        return super().__getstate__()

    def _train(self, cases: Sequence[Case], is_panel: bool) -> None:
        super()._train(cases, is_panel)
        self._is_list, self._known = is_panel, tuple(cases)

    def _forget(self) -> None:
        """Drop what only saves time in a backtest, which asks for one series many times."""
        self._by_start: dict[Any, list[int]] = {}
        self._latest: tuple[int, Twin] | None = None

    def _cases(self, n: int, series: Any, covariates: Any) -> Sequence[Case]:
        known = self._known
        targets = [case.series for case in known] if series is None else _listed(series)
        covariates = _one_each(covariates, len(targets))
        if covariates is None and known[0].covariates is not None:
            found = [self._match(Case(target), i) for i, target in enumerate(targets)]
            if len(known) == 1 or None not in found:
                covariates = [known[number or 0].covariates for number in found]
        if self.encoders.encoding_available:
            _, covariates = self.generate_fit_predict_encodings(n, targets, None, covariates)
        return _paired(targets, covariates)

    def _values(self, cases: Sequence[Case], n: int, samples: int, seed: int) -> list[Array]:
        first = self._twins[0]
        if isinstance(first, BatchTwin) and first.is_panel and first.follows(cases):
            return first.forecast(cases, n, samples, seed)
        rng, values = np.random.default_rng(seed), {}
        skipped = first.skipped() if isinstance(first, BatchTwin) else set()
        for i, case in enumerate(cases):
            number = 0 if len(self._known) == 1 else self._match(case, i)
            if number in skipped:
                warn_skipped([number])
                values[i] = np.full((n, case.series.n_components, samples), np.nan)
            elif number is not None:
                values[i] = self._alone(number).forecast([case], n, samples, _seed(rng))[0]
        if new := [i for i in range(len(cases)) if i not in values]:
            warn_refitted(f"{len(new):,} of {len(cases):,} series continue none of the fitted ones")
            twins = self._new_twins([cases[i] for i in new], is_panel=True)
            found = [v for twin in twins for v in twin.forecast(twin.cases, n, samples, _seed(rng))]
            values.update(zip(new, found, strict=True))
        return [values[i] for i in range(len(cases))]

    def _match(self, case: Case, place: int) -> int | None:
        """Return which fitted series this is, trying the one at the same place first."""
        known = self._known
        if place < len(known) and case.series is known[place].series:
            return place
        if not self._by_start:
            for number, own in enumerate(known):
                self._by_start.setdefault(_start(own.series), []).append(number)
        near = [place] * (place < len(known))
        # A series that starts elsewhere could be any, and searching for many would be quadratic.
        rest = self._by_start.get(_start(case.series), range(len(known)) if place == 0 else ())
        bare = Case(case.series)
        return next((i for i in (*near, *rest) if bare.steps_after(known[i]) is not None), None)

    def _alone(self, number: int) -> Twin:
        first = self._twins[0]
        if not isinstance(first, BatchTwin) or not first.is_panel:
            return self._twins[number]
        if self._latest is None or self._latest[0] != number:
            self._latest = number, first.alone(number)
        return self._latest[1]


def _start(series: TimeSeries) -> tuple[Any, bytes]:
    return series.start_time(), series.values(copy=False)[:MIN_OVERLAP].tobytes()


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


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
