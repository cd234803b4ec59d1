"""What young series gain from their panel.

python -m tests.benchmarks.young_series --panels FOLDER [--validation]

Of a panel's last 96 months, 12 are held out, and every fifth series keeps only its last 14
training months. The figure is those series' MASE, on the scale of their full history.
"""

import argparse
import warnings

import numpy as np

from stl_components import STLComponentForecaster
from tests.benchmarks.tasks import read

PANELS = ["aus_retail_monthly", "pbs_monthly"]
MONTHS, HORIZON, KEPT = 96, 12, 14


def score(folder, name, back=0, kept=KEPT, **options):
    """Return the MASE, with the last ``back`` months dropped first."""
    wide = read(folder, name)["y"].unstack(0).sort_index(axis=1)
    wide = wide.iloc[len(wide) - MONTHS - back : len(wide) - back]
    past, actual, young = wide[:-HORIZON].copy(), wide[-HORIZON:], wide.columns[::5]
    scale = past.diff(12).abs().mean()
    past.loc[past.index[:-kept], young] = np.nan
    with warnings.catch_warnings(action="ignore"):
        forecast = STLComponentForecaster(**options).fit(past).predict(actual.index)
    return ((forecast - actual).abs() / scale.where(scale > 0))[young].mean(axis=None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", required=True, help="the folder with the panels")
    parser.add_argument("--validation", action="store_true", help="go back two years first")
    options = parser.parse_args()
    for name in PANELS:
        where = options.panels, name, 24 * options.validation
        print(
            f"{name}: alone {score(*where):.3f}, pool=True {score(*where, pool=True):.3f}, "
            f"full history {score(*where, kept=MONTHS - HORIZON):.3f}"
        )


if __name__ == "__main__":
    main()
