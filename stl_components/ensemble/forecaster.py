"""The ensemble as an sktime forecaster."""

from __future__ import annotations

from functools import partial
from typing import Any

from stl_components.components.split import check_decomposer
from stl_components.core.batch import Batch
from stl_components.core.box_cox import ScaleChoice, check_box_cox
from stl_components.core.fitted import Decomposed
from stl_components.decomposing import DecomposingForecaster
from stl_components.decomposition.stl import forecasting_stl
from stl_components.engine.parallel import Workers
from stl_components.ensemble import pooling
from stl_components.ensemble.fitted import fit_ensemble
from stl_components.ensemble.members import COST


class MedianEnsemble(DecomposingForecaster):
    """A weighted median of the default forecast and eight others: ``make_variant("ensemble")``.

    The history's components, the in-sample predictions and the size of the errors are those of
    the default forecaster. What the median adds to its forecast goes to the trend as far as it
    is smooth, and otherwise to the season.

    Parameters
    ----------
    sp, decomposer, box_cox, random_state, n_jobs, verbose, on_error
        As in ``STLComponentForecaster``. One member is a bag, so forecasts depend on the seed.
    holidays, calendar, shocks, bounds, pool
        Likewise. With ``pool=True`` an autoregression of the whole panel joins the members, and a
        backtest on the panel weights them.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from stl_components import make_variant
    >>> len(make_variant("ensemble", random_state=0).fit(load_airline()).predict([1, 2, 3]))
    3
    """

    _cost = COST

    def __init__(
        self,
        sp: Any = "auto",
        decomposer: Any = None,
        box_cox: float | str | None = "auto",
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
        self.sp = sp
        self.decomposer = decomposer
        self.box_cox = box_cox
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

    def _defaults(self) -> dict[str, Any]:
        return {"decomposer": forecasting_stl()}

    def _learn_more(self, methods: list[tuple[Any, Batch]], workers: Workers) -> Any:
        lesson, sizes = None, [len(batch.values) for _, batch in methods]
        for _ in range(pooling.ROUNDS):
            tasks = [partial(pooling.summarise, method, batch, lesson) for method, batch in methods]
            lesson = pooling.combine(workers.run(tasks, sizes, "members"), lesson)
        return lesson and lesson.taught

    def _taught(self, method: Any, lesson: Any) -> Decomposed:
        return pooling.teach(method, pooling.Lesson(pooling.ROUNDS, {}, taught=lesson))

    def _takes_padding(self) -> bool:
        return self.decomposer is None

    def _takes_counts(self) -> bool:
        return self.decomposer is None and self.box_cox == "auto"

    def _fit_method(self, batch: Batch, box_cox: ScaleChoice) -> Decomposed:
        decomposer = self.decomposer.clone() if self.decomposer else forecasting_stl()
        return fit_ensemble(batch, decomposer, box_cox)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance suite."""
        return [{"random_state": 0}, {"sp": 3, "box_cox": None, "random_state": 1}]
