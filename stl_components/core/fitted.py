"""What every fitted model offers, on arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.distribution import Analytic, Distribution
from stl_components.core.uncertainty import Uncertainty

Components = dict[str, Array]


@dataclass(frozen=True)
class Description:
    """One series' model in words.

    Attributes
    ----------
    models : dict
        From a component's name to lines of text: the model's name, then its equations
        with their fitted values.
    choices : tuple of str
        What each automatic setting chose for this series, and why.
    n_parameters : int
        How many fitted parameters shape the residuals' autocorrelation: the degrees of
        freedom that a Ljung-Box test gives up.
    box_cox : float or None
        The λ of the scale on which the models work.
    """

    models: dict[str, tuple[str, ...]]
    choices: tuple[str, ...] = ()
    n_parameters: int = 0
    box_cox: float | None = None

    def lines(self) -> tuple[str, ...]:
        """Return the whole model as the lines of one component."""
        if len(self.models) == 1:
            return next(iter(self.models.values()))
        parts = (f"{name}: {'; '.join(lines)}" for name, lines in self.models.items())
        return ("A decomposition", *parts)


class Fitted(ABC):
    """A model fitted to each row of a batch.

    Subclasses are frozen dataclasses of plain data, and no method changes them. A row's
    results never depend on the other rows.
    """

    @abstractmethod
    def forecast(self, future: Future) -> Array:
        """Return the point forecasts, (rows, horizon)."""

    @abstractmethod
    def in_sample(self) -> Array:
        """Return finite one-step predictions of the history, (rows, n)."""

    @abstractmethod
    def uncertainty(self, future: Future) -> Uncertainty:
        """Return the forecast errors as a Gaussian process."""

    @abstractmethod
    def extend(self, batch: Batch) -> Fitted:
        """Move the states over new points, with the parameters frozen.

        ``batch`` is the whole history: it starts where the fitted one did, and is at least
        as long. Old values may have been revised.
        """

    @abstractmethod
    def apply(self, batch: Batch) -> Fitted:
        """Use each row's parameters on the same row of ``batch``, an unrelated series."""

    @abstractmethod
    def describe(self, row: int) -> Description:
        """Describe one row's model."""

    def distribution(self, future: Future) -> Distribution:
        """Return the distribution of the future."""
        return Analytic(self.forecast(future), self.uncertainty(future))

    def in_sample_distribution(self, future: Future) -> Distribution:
        """Return the distribution of each one-step prediction. ``future`` has one step."""
        predictions = self.in_sample()
        return Analytic(predictions, self.uncertainty(future).first_step(predictions.shape[1]))

    def replay(self, ages: IntArray, leads: IntArray) -> Array | None:
        """Return past forecasts (rows, leads, ages), or None if the model cannot do so cheaply.

        Each has the fitted parameters, and all but the last ``age`` points of the history.
        """
        return None

    def forecast_components(self, future: Future, transformed: bool = False) -> Components:
        """Return parts that sum to the forecast, each (rows, horizon).

        With ``transformed`` they are the additive parts on the Box-Cox scale.
        """
        return {"trend": self.forecast(future)}

    def notes(self) -> tuple[Note, ...]:
        """Return the fallbacks that were taken."""
        return ()


class Decomposed(Fitted):
    """A fitted model that also splits the history.

    ``components`` and ``forecast_components`` have the same keys, in this order: ``trend``,
    the seasons, the effects, ``remainder``.
    """

    @abstractmethod
    def extend(self, batch: Batch) -> Decomposed: ...

    @abstractmethod
    def apply(self, batch: Batch) -> Decomposed: ...

    @abstractmethod
    def components(self, transformed: bool = False) -> Components:
        """Return parts that sum to the history. The remainder is NaN where it is missing."""

    def uncertainty(self, future: Future) -> Uncertainty:
        """Return errors with the variance of ``distribution``, which a subclass must give."""
        return Uncertainty.from_variance(self.distribution(future).variance())

    @abstractmethod
    def lambdas(self) -> Array:
        """Return each row's Box-Cox λ, NaN where there is none."""
