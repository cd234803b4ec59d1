"""What the established series of a panel can lend, and how much each other series takes.

A lender's seasons and effects are kept on the log scale, so that they suit a series of any size.
A borrower weighs the lenders by how well each would have predicted its own recent moves. The
constants were chosen on validation windows of monthly and weekly business data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from stl_components.core import by_row
from stl_components.core.arrays import Array, IntArray, Mask, Periods
from stl_components.core.batch import Batch
from stl_components.effects.columns import season_kind
from stl_components.effects.design import Design, Plan
from stl_components.effects.holiday_dates import Holidays
from stl_components.effects.regressors import RegressorEffects
from stl_components.effects.scale import UNBOUNDED, Scale
from stl_components.effects.solver import beyond_level
from stl_components.effects.timeline import YEAR
from stl_components.effects.zeros import explain_zeros
from stl_components.saving import saved

# The most lenders, which keeps the cost linear in the number of series.
MOST_LENDERS = {"hours": 64, "days": 128}
MOST_OTHERWISE = 1024
# Series are compared over this many of the longest cycles, and at most so many steps.
CYCLES, MOST_STEPS = 6, 1100
# Moves are compared around a level of this stiffness.
STIFFNESS = {"hours": 300.0, "days": 100.0, "weeks": 30.0}
STIFFNESS_OTHERWISE = 20.0
# A lender's weight is its error to the power of minus this share of the points, and at most of
# so many. Less than the likelihood's, since no lender is exactly like the borrower.
SHARPNESS, MOST_POINTS = 0.4, 30.0
# The prior weight of borrowing nothing against that of all lenders together: for a series that has
# its seasons, and for one that is too young.
ALONE, YOUNG_ALONE = 2.0, 0.4
# The borrowed pattern may be stretched. Its size as it comes counts as this many cycles of data.
SIZE_PRIOR = 2.0
# A series with this many cycles of a season has nothing to learn about it.
KNOWING_CYCLES = 25
# It takes half of a loan when its own estimate has this ratio of signal to noise.
CLEAR = 15.0
NAMED = 3
# A series lends or borrows only if this share of its span is observed, and not negative. Across
# long gaps a yearly curve can be anything.
LEAST_COVERED = 0.85


@saved("pool.lenders")
@dataclass(frozen=True, eq=False)
class Lenders:
    """Series on one calendar, with the same periods and holidays.

    Attributes
    ----------
    betas : array (lenders, columns)
        On the log scale, for every column of the plan.
    slopes, slope_variances : arrays (lenders, regressors)
        The regressors' effects likewise. The variance is infinite where none is known.
    """

    plan: Plan
    holidays: Holidays | None
    periods: Periods
    names: tuple[Any, ...]
    betas: Array
    slopes: Array
    slope_variances: Array


@saved("pool.loan")
@dataclass(frozen=True, eq=False)
class Loan:
    """What each row has borrowed.

    Attributes
    ----------
    betas : array (rows, columns)
        On the log scale at first, and in a fitted model on its own.
    doubt : array (rows,)
        The variance with which its lenders disagree, likewise.
    slopes, slope_variances : arrays (rows, regressors)
        What the lenders suggest for the regressors, and how far they differ.
    share : array (rows,)
        The weight of all lenders together, and zero for a row that borrows nothing.
    names, weights
        For each row the main lenders, and their weights (rows, NAMED).
    """

    betas: Array
    doubt: Array
    slopes: Array
    slope_variances: Array
    share: Array
    names: tuple[tuple[Any, ...], ...]
    weights: Array

    def explain(self, row: int) -> str:
        """Say from whom a row borrows, and how much."""
        pairs = zip(self.names[row], self.weights[row], strict=False)
        main = [f"{name!r} ({weight:.0%})" for name, weight in pairs if weight >= 0.005]
        if (rest := self.share[row] - self.weights[row].sum()) >= 0.005:
            main.append(f"others ({rest:.0%})")
        return (
            f"pool: its seasons and effects start from those of similar series: {', '.join(main)}. "
            "Its own data correct them as far as they can."
        )

    def take(self, rows: IntArray) -> Loan:
        """Return these rows."""
        arrays: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if k != "names"}
        return Loan(names=tuple(self.names[row] for row in rows), **arrays)


def most_lenders(plan: Plan) -> int:
    """Return how many series of a panel lend, at most."""
    return MOST_LENDERS.get(plan.resolution, MOST_OTHERWISE)


def is_sound(values: Array) -> Mask:
    """Return the rows whose shape is known well enough to lend or to borrow."""
    span = values.shape[1] - np.isnan(values).argmin(axis=1)
    return np.asarray((values >= 0).sum(axis=1) >= LEAST_COVERED * span)


def borrow(lenders: Lenders, batch: Batch, design: Design) -> Loan:
    """Return what suits each row."""
    plan, (rows, n) = lenders.plan, batch.values.shape
    cycle = max([*lenders.periods, YEAR / plan.step_days if plan.year else 4])
    steps = int(min(n, CYCLES * cycle, MOST_STEPS))
    betas = lenders.betas
    weights, sizes = np.zeros((rows, len(betas))), np.ones(rows)
    doubt, prior = np.zeros(rows), _prior(lenders.names, batch.names or (None,) * rows)
    young = batch.periods != lenders.periods
    prior /= YOUNG_ALONE if young else ALONE
    trusted = np.where(explain_zeros(plan, batch.values, None) > 0, np.nan, batch.values)
    own = _relative(trusted[:, -steps:])
    for first in np.unique(design.firsts):
        alike = np.flatnonzero(design.firsts == first)
        window = Design(design.matrix, np.full(len(betas), first + n - steps), steps)
        found = _weigh(plan, own[alike], window.combine(betas), prior[alike], cycle)
        weights[alike], sizes[alike], doubt[alike] = found
    share = weights.sum(axis=1)
    alone = (share < 0.5) | ~is_sound(batch.values[:, -steps:])
    weights[alone] = share[alone] = 0.0
    main = np.argsort(-weights, axis=1)[:, :NAMED]
    known = np.isfinite(lenders.slope_variances)
    mass = weights @ known
    slopes = by_row.ratio(weights @ (lenders.slopes * known), mass)
    squares = np.where(known, lenders.slopes**2 + lenders.slope_variances, 0.0)
    spread = np.where(mass > 0.1, by_row.ratio(weights @ squares, mass) - slopes**2, np.inf)
    names = tuple(tuple(lenders.names[k] for k in row) for row in main.tolist())
    top = np.take_along_axis(weights, main, axis=1)
    lent = weights @ betas * sizes[:, None] * _needs(plan, design, own, n)
    share *= lent.any(axis=1) | np.isfinite(spread).any(axis=1)
    # A series with seasons of its own measures its errors itself.
    doubt *= share * young
    return Loan(lent, doubt, slopes, spread, share, names, top)


def on_scale(loan: Loan, values: Array, scale: Scale, design: Design) -> Loan:
    """Return a loan on the rows' own scales, at their latest levels."""
    size = scale.size_of(values[:, -max(values.shape[1] // 2, 24) :])[:, None]
    power, sparse = np.nan_to_num(scale.lambdas, nan=1.0)[:, None], design.matrix.n_sparse
    betas, power = loan.betas.copy(), power * (scale.bounds == UNBOUNDED)
    # An effect on single days may be large. The waves are many and small.
    betas[:, :sparse] *= special.exprel(power * betas[:, :sparse])
    return replace(
        loan,
        betas=betas * size,
        doubt=loan.doubt * size[:, 0] ** 2,
        slopes=loan.slopes * size,
        slope_variances=loan.slope_variances * size**2,
    )


def shrunk_toward(effects: RegressorEffects, loan: Loan) -> RegressorEffects:
    """Shrink each straight effect toward the lenders', by how little the series knows of it."""
    k, rows = len(effects.names), len(effects.knots)
    own = np.array([effects.errors(row)[:k] ** 2 for row in range(rows)])
    lent = np.isfinite(loan.slope_variances) & np.isnan(effects.knots)
    theirs = np.where(lent, loan.slope_variances, 0.0)
    share = lent * np.where(own > 0, by_row.ratio(own, own + theirs), 1.0)
    coefficients, covariance = effects.coefficients.copy(), effects.covariance.copy()
    coefficients[:, :k] += share * (loan.slopes - coefficients[:, :k])
    unknown, terms = theirs * (own == 0), np.arange(k)
    if covariance.ndim == 2:
        covariance[:, :k] = own * (1 - share) + unknown
    else:
        left = by_row.padded(np.sqrt(1 - share), after=k, fill=1.0)
        covariance *= left[:, None] * left[..., None]
        covariance[:, terms, terms] += unknown
    return replace(
        effects, coefficients=coefficients, covariance=covariance, lost=effects.lost & ~lent
    )


def _needs(plan: Plan, design: Design, own: Array, n: int) -> Array:
    """Return how much of each column's loan a row needs: of a season, less the clearer its own."""
    needs, moves = np.ones((len(own), len(design.matrix.names))), _moves(plan, own) + 0 * own
    for period in plan.seasons:
        if 2 * (m := round(period)) <= own.shape[1]:
            repeated = by_row.ratio(
                by_row.mean(moves[:, m:] * moves[:, :-m]), by_row.mean(moves**2)
            )
            repeated = np.clip(repeated, 0.0, 0.999)
            clarity = n / m * repeated / (1 - repeated)
            need = 1 / (1 + (clarity / CLEAR) ** 2) * (n < KNOWING_CYCLES * m)
            needs[:, design.matrix.kinds[season_kind(period)]] = (need * (need > 0.1))[:, None]
    return needs


def _relative(values: Array) -> Array:
    """Return logarithms, or for a row that is not positive, shares of its size."""
    positive = ~(values <= 0).any(axis=1, keepdims=True)
    shares = by_row.ratio(values, by_row.mean(np.abs(values))[:, None])
    return np.where(positive, np.log(np.where(positive, values, 1.0)), shares)


def _prior(lenders: tuple[Any, ...], borrowers: tuple[Any, ...]) -> Array:
    """Return prior weights: a part for all lenders, and as much for those that share each level
    of a borrower's key. No series lends to itself."""
    numbers = {name: number for number, name in enumerate(lenders)}
    others = np.ones((len(borrowers), len(lenders)))
    own = np.array([numbers.get(name, -1) for name in borrowers])
    others[own >= 0, own[own >= 0]] = 0.0
    prior = by_row.ratio(others, others.sum(axis=1, keepdims=True))
    depth = len(lenders[0]) if isinstance(lenders[0], tuple) else 0
    for level in range(depth):
        codes: dict[Any, int] = {}
        theirs: IntArray = np.array([codes.setdefault(n[level], len(codes)) for n in lenders])
        keyed = (n[level] if isinstance(n, tuple) and len(n) == depth else None for n in borrowers)
        shared = (np.array([codes.get(key, -1) for key in keyed])[:, None] == theirs) * others
        prior += by_row.ratio(shared, shared.sum(axis=1, keepdims=True))
    return by_row.ratio(prior, prior.sum(axis=1, keepdims=True))


def _weigh(
    plan: Plan, own: Array, theirs: Array, prior: Array, cycle: float
) -> tuple[Array, Array, Array]:
    """Return the lenders' weights, the size of their mean pattern, and their disagreement."""
    seen = (~np.isnan(own)).astype(float)
    count = np.maximum(seen.sum(axis=1), 1)
    moves = _moves(plan, own) * seen
    patterns = _moves(plan, theirs)
    alone = (moves**2).sum(axis=1, keepdims=True) + 1e-12
    powers = seen @ (patterns**2).T
    losses = np.maximum(alone - 2 * moves @ patterns.T + powers, 1e-4 * alone)
    sharpness = SHARPNESS * np.clip(count - 2, 0, MOST_POINTS)[:, None]
    odds = prior * np.exp(sharpness * np.log(alone / losses))
    weights = odds / (odds.sum(axis=1, keepdims=True) + 1)
    mean = (weights @ patterns) * seen
    power, held = (mean**2).sum(axis=1), SIZE_PRIOR * np.minimum(cycle / count, 4.0)
    sizes = (by_row.ratio((mean * moves).sum(axis=1), power, 1.0) + held) / (1 + held)
    doubt = np.maximum((weights * powers).sum(axis=1) - power, 0.0) / count
    return weights, np.clip(sizes, 0.0, 2.0), doubt


def _moves(plan: Plan, values: Array) -> Array:
    """Return the rows less a line and a level."""
    n, values = values.shape[1], np.nan_to_num(by_row.interpolate(values))
    straight = values - by_row.line(values)[1][:, None] * np.arange(n)
    stiffness = STIFFNESS.get(plan.resolution, STIFFNESS_OTHERWISE) * plan.steps_a_day**2
    return beyond_level(straight[None], np.ones((1, n)), np.array([stiffness]))[0]
