"""A level that eases back toward its recent average.

Smoothing weights are fitted one step ahead, where following every swing pays. Over a cycle or
two much of a swing is undone. How much is measured here, by regressing the errors of past
forecasts on how far the level then stood from its average.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_components.algorithms.blend import FittedBlend
from stl_components.core.arrays import Array, IntArray
from stl_components.core.batch import Batch, Future, Note
from stl_components.core.fitted import Description, Fitted
from stl_components.core.stacked import Stacked
from stl_components.core.uncertainty import Uncertainty
from stl_components.kernels.reversion import swings
from stl_components.saving import saved

# All were chosen on validation windows of M3, Tourism, M4 Hourly, ETT and daily sales.
# In cycles: the memory of the average, and the leads at which the share undone is measured.
MEMORY = 0.7
LEADS = np.array([0.15, 0.6, 2.0])
# The share that is undone in the end in a usual series, which counts as this many cycles.
USUAL_SHARE = 0.4
USUAL_CYCLES = 4.0
# In months and quarters a swing is as often the start of a boom or a slump, and reversion helped
# in some years and hurt in others. There, past swings must have been undone by this share.
YEARLY_PERIODS = (2, 3, 4, 6, 12)
YEARLY_SHARE = 1.0
# A smaller share is not worth a line in the summary.
SHARE_SHOWN = 0.05


def with_reversion(model: Fitted, period: float) -> Fitted:
    """Return the default trend model with reversion, and any other as it is."""
    if isinstance(model, Stacked):
        return Stacked(tuple(with_reversion(one, period) for one in model.models))
    if not isinstance(model, FittedBlend):
        return model
    n = model.forms.values.shape[1]
    leads = np.array(sorted({max(round(lead), 1) for lead in LEADS * period if lead < n / 2}))
    if not len(leads):
        return model
    gaps, own = _swings(model, period, leads)
    usual, trust = USUAL_SHARE * -np.expm1(-leads / period), n / (n + USUAL_CYCLES * period)
    shares = np.clip(trust * own + (1 - trust) * usual, 0.0, 1.0)
    if period in YEARLY_PERIODS:
        shares *= own[:, -1:] > YEARLY_SHARE
    return Reverting(model, period, leads, shares, gaps[:, -1].copy())


def _swings(blend: FittedBlend, period: float, leads: IntArray) -> tuple[Array, Array]:
    forms = blend.forms
    return swings(forms.values, forms.predictions(), blend.drift(), 1 / (MEMORY * period), leads)


@saved("reverting")
@dataclass(frozen=True, eq=False)
class Reverting(Fitted):
    """The blend's forecast, less a share of the level's last swing from its average.

    ``shares`` (rows, leads) is linear between the ``leads``, and stays as it is after the last.
    """

    blend: FittedBlend
    period: float
    leads: IntArray
    shares: Array
    swing: Array

    def forecast(self, future: Future) -> Array:
        shares = self._shares(np.arange(1, future.horizon + 1))
        return self.blend.forecast(future) - shares * self.swing[:, None]

    def in_sample(self) -> Array:
        predictions, gaps = self.blend.in_sample(), self._gaps()[:, :-1]
        predictions[:, -gaps.shape[1] :] -= self._shares(np.ones(1, np.int64)) * gaps
        return predictions

    def replay(self, ages: IntArray, leads: IntArray) -> Array | None:
        undone = self._shares(leads)[..., None] * self._gaps()[:, None, -1 - ages]
        own = self.blend.replay(ages, leads)
        return None if own is None else own - undone

    def uncertainty(self, future: Future) -> Uncertainty:
        return self.blend.uncertainty(future)

    def extend(self, batch: Batch) -> Reverting:
        return self._on(self.blend.extend(batch))

    def apply(self, batch: Batch) -> Reverting:
        return self._on(self.blend.apply(batch))

    def describe(self, row: int) -> Description:
        own, share = self.blend.describe(row), self.shares[row, -1]
        if share < SHARE_SHOWN:
            return own
        line = (
            f"the level is {self.swing[row]:+.3g} from its recent average, and {share:.0%} of "
            f"that is expected to fade in {self.leads[-1]} steps"
        )
        return replace(own, models={"series": (*own.lines(), line)})

    def notes(self) -> tuple[Note, ...]:
        return self.blend.notes()

    def _on(self, blend: FittedBlend) -> Reverting:
        moved = replace(self, blend=blend)
        return replace(moved, swing=moved._gaps()[:, -1].copy())

    def _gaps(self) -> Array:
        return _swings(self.blend, self.period, self.leads[:0])[0]

    def _shares(self, steps: IntArray) -> Array:
        shares, before, last = np.zeros((len(self.shares), len(steps))), 0, 0.0
        for lead, share in zip(self.leads.tolist(), self.shares.T[..., None], strict=True):
            shares += (share - last) * np.clip((steps - before) / (lead - before), 0.0, 1.0)
            before, last = lead, share
        return shares
