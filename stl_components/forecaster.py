"""The forecaster that splits a series, forecasts each part and adds the parts up."""

from __future__ import annotations

from functools import partial
from typing import Any

from stl_components.algorithms.blend import fit_blend
from stl_components.algorithms.seasonal_naive import fit_seasonal_naive
from stl_components.components.method import Fit, Recipe, fit_components
from stl_components.components.split import check_decomposer
from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice, check_box_cox
from stl_components.core.fitted import Decomposed, Fitted
from stl_components.decomposing import DecomposingForecaster
from stl_components.decomposition.stl import forecasting_stl
from stl_components.delegation import as_forecaster, fit_model
from stl_components.limits import check_choice
from stl_components.models.seasonal_naive import SeasonalNaive
from stl_components.models.trend_blend import TrendBlend


class STLComponentForecaster(DecomposingForecaster):
    """Split a series into trend, seasons and remainder, forecast each, and add them up.

    Parameters
    ----------
    trend : sktime forecaster, darts model or None, default=None
        None is the mean of Theta and of ETS models weighted by AICc.
    seasonal : forecaster, dict of forecasters by period, or None, default=None
        Cloned for each period, and given that period unless it has its own. None repeats the
        last cycle.
    remainder : "auto", "merge", "drop" or a forecaster, default="auto"
        ``"merge"`` gives trend + remainder to the trend's forecaster, as R's ``stlm`` does.
        ``"drop"`` forecasts zero. ``"auto"`` merges unless an autoregression firmly helps.
    sp : number, list of numbers or "auto", default="auto"
        The seasonal periods; 1 means none. ``"auto"`` reads the index, else the data.
    decomposer : decomposer or None, default=None
        None is ``STL(seasonal_window="auto", shrink=True)``. It is given the periods above.
    box_cox : "auto", float or None, default="auto"
        ``"auto"`` is Guerrero's λ in [0, 1], or none for data that are not all positive.
        An explicit λ above 0 accepts zeros.
    bias_adjust : bool, default=False
        Under Box-Cox ``predict`` is the median. True corrects it toward the mean.
    exogenous : {"regress", "forward"}, default="regress"
        ``"regress"`` estimates the effects of ``X`` with the decomposition, as components.
        ``"forward"`` hands ``X`` to the trend's and the remainder's forecasters.
    random_state : int, generator or None, default=None
        The seed of ``sample_paths``, and of component forecasters that have none.
    n_jobs : int, default=1
        Threads for a panel; -1 uses every core.
    verbose : bool, default=False
        Whether a panel shows its progress.
    on_error : {"raise", "skip"}, default="raise"
        With ``"skip"``, series of a panel that cannot be fitted are listed in ``skipped_``.
    holidays : code, calendar, frame, list or dict of those, or None, default=None
        A code such as ``"US"``, ``"GB-ENG"`` or ``"NYSE"``; an object of the holidays package; a
        frame with the columns ``holiday``, ``ds`` and optionally ``lower_window`` and
        ``upper_window``; a list of these; or a dict of them by series.
    calendar : "auto" or bool, default="auto"
        Effects that the dates alone give: the yearly curve, days of the month, dates of the
        year, trading days, leap years and Easter. ``"auto"`` is off in a call that gives both
        ``decomposer`` and ``remainder``.
    shocks : "auto", bool, or list of times and (start, end) spans, default="auto"
        Whether to find outliers, holes, level shifts and closures, and keep them out of the
        models; ``"auto"`` is as for ``calendar``. The times in a list are set aside too.
    bounds : (low, high) or None, default=None
        Limits that forecasts, quantiles and paths stay inside. Either may be None.
    pool : bool, default=False
        Whether the series of a panel borrow seasons and effects from each other.

    Attributes
    ----------
    components_ : DataFrame
        The parts of ``y``. Rows sum to ``y``.
    sp_ : tuple
    lambda_ : float or None

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import STLComponentForecaster
    >>> forecaster = STLComponentForecaster().fit(load_airline())
    >>> list(forecaster.predict_components([1, 2, 3]).columns)
    ['trend', 'seasonal', 'remainder']
    """

    def __init__(
        self,
        trend: Any = None,
        seasonal: Any = None,
        remainder: Any = "auto",
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
        bias_adjust: bool = False,
        exogenous: str = "regress",
        random_state: Any = None,
        n_jobs: int = 1,
        verbose: bool = False,
        on_error: str = "raise",
        holidays: Any = None,
        calendar: bool | str = "auto",
        shocks: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        pool: bool = False,
    ) -> None:
        self.trend = trend
        self.seasonal = seasonal
        self.remainder = remainder
        self.sp = sp
        self.decomposer = decomposer
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust
        self.exogenous = exogenous
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.on_error = on_error
        self.holidays = holidays
        self.calendar = calendar
        self.shocks = shocks
        self.bounds = bounds
        self.pool = pool
        super().__init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_box_cox(self.box_cox)
        check_decomposer(self.decomposer, self.box_cox)
        check_choice("bias_adjust", self.bias_adjust, (False, True))
        check_choice("exogenous", self.exogenous, ("regress", "forward"))
        if isinstance(self.remainder, str):
            check_choice("remainder, if no forecaster,", self.remainder, ("auto", "merge", "drop"))
        seasonal = self.seasonal.values() if isinstance(self.seasonal, dict) else [self.seasonal]
        for model in seasonal:
            if model is not None:
                as_forecaster("seasonal", model)
        self._takers()

    def _defaults(self) -> dict[str, Any]:
        return {"trend": TrendBlend(), "seasonal": SeasonalNaive(), "decomposer": forecasting_stl()}

    def _fit_method(self, batch: Batch, box_cox: ScaleChoice) -> Decomposed:
        takers = self._takers()
        forward = self.exogenous == "forward" and batch.regressors is not None
        if forward and not any(model.get_tag("capability:exogenous") for model in takers.values()):
            raise ValueError(
                "exogenous='forward' needs a trend or remainder forecaster that takes X, such as "
                "an ARIMA model. Pass one, or use exogenous='regress'."
            )
        fits: dict[str, Fit] = {name: partial(fit_model, model) for name, model in takers.items()}
        recipe = Recipe(
            trend=fits.get("trend", fit_blend),
            decomposer=self.decomposer.clone() if self.decomposer else forecasting_stl(),
            box_cox=box_cox,
            seasonal=None if self.seasonal is None else self._fit_season,
            remainder=fits.get("remainder", self.remainder or "auto"),
            bias_adjust=bool(self.bias_adjust),
            forward=forward,
        )
        return fit_components(batch, recipe)

    def _is_spelled_out(self) -> bool:
        automatic = self.remainder is None or (
            isinstance(self.remainder, str) and self.remainder == "auto"
        )
        return self.decomposer is not None and not automatic

    def _takes_year(self) -> bool:
        return self.decomposer is None and self.seasonal is None

    def _takes_padding(self) -> bool:
        return self._takes_year() and not self._takers()

    def _takes_counts(self) -> bool:
        plain = self.box_cox == "auto" and self.exogenous == "regress"
        return plain and self._takes_year() and not self._takers()

    def _takers(self) -> dict[str, Any]:
        """Return the forecasters given for the trend and for the remainder."""
        given = {"trend": self.trend}
        if not isinstance(self.remainder, str):
            given["remainder"] = self.remainder
        return {name: as_forecaster(name, m) for name, m in given.items() if m is not None}

    def _fit_season(self, batch: Batch) -> Fitted:
        model, period = self.seasonal, batch.periods[0]
        if isinstance(model, dict):
            if period not in model:
                raise ValueError(
                    f"seasonal has forecasters for the periods {list(model)}, but none for "
                    f"{period:g}. Add one ({period:g}: None is the default), or pass sp."
                )
            model = model[period]
        if model is None:
            return fit_seasonal_naive(batch)
        return fit_model(as_forecaster("seasonal", model), batch)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        from sktime.forecasting.trend import TrendForecaster

        return [{}, {"trend": TrendForecaster(), "remainder": "drop", "sp": 3, "box_cox": None}]
