"""Our ETS optima beside statsforecast's, form by form, on M3 monthly series.

python -m tests.benchmarks.ets_optima [--sample 100]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from statsforecast.models import AutoETS

from stl_components.algorithms.ets.estimation import estimate
from stl_components.algorithms.ets.forms import LETTERS, allowed_forms
from tests.benchmarks import competitions


def peer_deviance(y, form):
    """Return −2 log-likelihood from the peer's one-step predictions, with our constants."""
    model = AutoETS(12, "".join(LETTERS[kind] for kind in form[:3]), damped=bool(form[3])).fit(y)
    mean = model.predict_in_sample()["fitted"]
    size = mean if LETTERS[form[0]] == "M" else np.ones(len(y))
    variance = np.mean(((y - mean) / size) ** 2)
    return len(y) * (np.log(2 * np.pi * variance) + 1) + 2 * np.log(np.abs(size)).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=100)
    series = competitions.load("m3-monthly").sample(parser.parse_args().sample).train
    forms = allowed_forms("ZZZ", None)
    with warnings.catch_warnings(action="ignore"):
        theirs = np.array([[peer_deviance(y, form) for form in forms] for y in series])
    table = {}
    for setting, free in (("estimate", True), ("classical", False)):
        fits = [estimate(y[None], 12, 0 * forms[:, 0], forms, free_season=free) for y in series]
        gap = np.array([deviance for _, deviance in fits]) - theirs
        table[f"initial_season={setting!r}"] = {
            "median gap": np.median(gap),
            "share better by 1": (gap < -1).mean(),
            "share worse by 1": (gap > 1).mean(),
        }
    print(f"Our −2 log-likelihood minus statsforecast's, {theirs.size} fits")
    print(pd.DataFrame(table).T.round(3))


if __name__ == "__main__":
    main()
