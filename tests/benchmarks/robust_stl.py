"""RobustSTL beside robust STL on a signal like that of Wen et al. (2019), and its cost.

Run from the top of the repository: python -m tests.benchmarks.robust_stl
"""

import time
import tracemalloc

import numpy as np
from statsmodels.tsa.seasonal import STL

from stl_components.decomposition.robust_stl import RobustSTL

PERIOD = 50
SEEDS = 20


def shifting_signal(seed, n=750):
    """Return a series, its trend and its season.

    A ±1 square wave and noise of variance 0.1, with ten level steps of ±3 and six spikes of ±4
    in every 750 points.
    """
    rng = np.random.default_rng(seed)
    season = np.where(np.arange(n) % PERIOD < PERIOD // 2, 1.0, -1.0)

    def impulses(count, size):
        values = np.zeros(n)
        values[rng.choice(n, count, replace=False)] = rng.choice([-size, size], count)
        return values

    trend = impulses(10 * n // 750, 3.0).cumsum()
    return trend + season + impulses(6 * n // 750, 4.0) + rng.normal(0, 0.1**0.5, n), trend, season


def errors(seeds):
    """Return the mean squared errors of (trend, season), for RobustSTL and for robust STL."""
    series, *truth = np.stack([shifting_signal(seed) for seed in range(seeds)], axis=1)
    trend, (season,) = RobustSTL().split(series, (PERIOD,))
    fits = [STL(y, period=PERIOD, seasonal=11, seasonal_deg=0, robust=True).fit() for y in series]
    peer = [[fit.trend for fit in fits], [fit.seasonal for fit in fits]]
    return [((np.array(parts) - truth) ** 2).mean(axis=(1, 2)) for parts in ([trend, season], peer)]


def main():
    ours, peer = errors(SEEDS)
    print(f"Mean squared error over {SEEDS} signals    trend  season")
    print(f"{'RobustSTL':36}{ours[0]:7.3f} {ours[1]:7.3f}")
    print(f"{'STL, robust (statsmodels)':36}{peer[0]:7.3f} {peer[1]:7.3f}")
    print(f"{'Ratio':36}{peer[0] / ours[0]:7.1f} {peer[1] / ours[1]:7.1f}")

    y, trend, _ = shifting_signal(0, n=20_000)
    start = time.perf_counter()
    parts = RobustSTL().split(y[None], (PERIOD,))
    seconds = time.perf_counter() - start
    # Tracing slows the work, so memory has a run of its own.
    tracemalloc.start()
    RobustSTL().split(y[None], (PERIOD,))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    error = np.mean((parts.trend - trend) ** 2)
    print(
        f"20,000 points: {seconds:.2f} s, peak {peak / 1e6:.0f} MB allocated, trend MSE {error:.3f}"
    )


if __name__ == "__main__":
    main()
