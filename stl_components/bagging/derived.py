"""Taking out of a fitted model the arrays that follow from its series, and putting them back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from stl_components.components.fitted import FittedComponents
from stl_components.components.split import Split
from stl_components.components.transient import Transient
from stl_components.core import by_row
from stl_components.core.arrays import Array
from stl_components.core.batch import Batch
from stl_components.core.fitted import Fitted
from stl_components.core.stacked import Stacked
from stl_components.decomposition.classical import Classical
from stl_components.decomposition.fourier import Fourier
from stl_components.decomposition.stl import STL
from stl_components.saving import saved

# These split quickly, always alike, and without another program.
REPEATABLE = (STL, Classical, Fourier)
# Narrower arrays are mostly parameters, and too small to matter.
MIN_WIDTH = 8

# Arrays by name, each made when it is asked for. Saved models hold the names.
Known = dict[str, Callable[[], Array]]


@saved("derived")
@dataclass(frozen=True, eq=False)
class Derived:
    """Stands for the last ``width`` columns of a known array, or for the first."""

    name: str
    width: int
    from_start: bool = False

    def of(self, known: Known) -> Array:
        """Return the array that it stands for."""
        whole = known[self.name]()
        return whole[:, : self.width] if self.from_start else by_row.last(whole, self.width)


def strip(model: Fitted, values: Array) -> Fitted:
    """Return the model, fitted to ``values``, with a ``Derived`` for all that they give again.

    The result is only for :func:`restore`. With nothing to take out it is ``model`` itself.
    """
    return _strip(model, {"series": lambda: values})


def restore(stripped: Fitted, values: Array) -> Fitted:
    """Undo :func:`strip`."""
    return _restore(stripped, {"series": lambda: values})


def _strip(node: Any, known: Known) -> Any:
    if isinstance(node, np.ndarray):
        return _find(node, known) or node
    if not isinstance(node, FittedComponents):
        return _each_part(node, known, _strip)
    split, transient = node.split, node.transient
    lean = _each_part(replace(node, transient=None), _inputs(split, transient), _strip)
    lean = replace(lean, transient=_strip(transient, _parts(split, transient)))
    if source := _source_of(split, known):
        return replace(lean, split=replace(lean.split, trend=source, seasons=(), remainder=source))
    return lean


def _restore(node: Any, known: Known) -> Any:
    if isinstance(node, Derived):
        return node.of(known)
    if not isinstance(node, FittedComponents):
        return _each_part(node, known, _restore)
    split = node.split
    if isinstance(split.trend, Derived):
        split = split.redo(Batch(split.trend.of(known)))
    transient = _restore(node.transient, _parts(split, node.transient))
    whole = _each_part(replace(node, transient=None), _inputs(split, transient), _restore)
    return replace(whole, split=split, transient=transient)


def _each_part(node: Any, known: Known, change: Callable[[Any, Known], Any]) -> Any:
    """Return a model with each of its parts changed, or the same object if none is."""
    if isinstance(node, Stacked):
        models = tuple(
            change(model, {name: partial(_row, make, row) for name, make in known.items()})
            for row, model in enumerate(node.models)
        )
        return node if _same(models, node.models) else Stacked(models)
    if type(node) is tuple:
        items = tuple(change(item, known) for item in node)
        return node if _same(items, node) else items
    if not (isinstance(node, Fitted | Transient) and is_dataclass(node)):
        return node
    old = {field.name: getattr(node, field.name) for field in fields(node) if field.init}
    new = {name: change(part, known) for name, part in old.items()}
    return node if _same(new.values(), old.values()) else type(node)(**new)


def _same(these: Any, those: Any) -> bool:
    return all(this is that for this, that in zip(these, those, strict=True))


def _row(make: Callable[[], Array], row: int) -> Array:
    return make()[row : row + 1]


def _parts(split: Split, transient: Transient | None) -> Known:
    """Return the series that need only the split and the slope of ``transient``."""
    known: Known = {
        **{f"season {k}": partial(np.asarray, one) for k, one in enumerate(split.seasons)},
        "adjusted": cache(lambda: split.adjusted),
        "trend": lambda: split.trend,
        "remainder": lambda: split.remainder,
    }
    if transient is not None:
        time = np.arange(split.trend.shape[1])
        known["detrended"] = cache(lambda: split.adjusted - transient.slope[:, None] * time)
    return known


def _inputs(split: Split, transient: Transient | None) -> Known:
    """Return every series that a model of this split may have been given."""
    return _parts(split, transient) | ({"lasting": cache(transient.lasting)} if transient else {})


def _find(values: np.ndarray, known: Known) -> Derived | None:
    """Return the known array that has exactly these values, if one does."""
    if values.ndim != 2 or values.dtype != np.float64 or values.shape[1] < MIN_WIDTH:
        return None
    for name in known:
        for derived in (Derived(name, values.shape[1]), Derived(name, values.shape[1], True)):
            other = derived.of(known)
            if (
                other.shape == values.shape
                and _equal(other[0], values[0])
                and _equal(other, values)
            ):
                return derived
    return None


def _equal(these: Array, those: Array) -> bool:
    return bool(((these == those) | (np.isnan(these) & np.isnan(those))).all())


def _source_of(split: Split, known: Known) -> Derived | None:
    """Return the known array that this is the split of, if it can be split again."""
    if type(split.decomposer) not in REPEATABLE or split.regressors is not None:
        return None
    for name, make in known.items():
        if make().shape == split.trend.shape:
            # In the order in which a split works it out, so that every bit agrees.
            remainder = split.scale.forward_clipped(make()) - split.trend - sum(split.seasons)
            if _equal(remainder, split.remainder):
                return Derived(name, remainder.shape[1])
    return None
