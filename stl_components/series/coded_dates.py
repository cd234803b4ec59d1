"""Recognise dates that are written as integers, such as 202401."""

from __future__ import annotations

import numpy as np

from stl_components.core.arrays import IntArray, Mask
from stl_components.core.calendar import DAY, PER_SECOND
from stl_components.series.rows import Rows

FIRST_YEAR, LAST_YEAR = 1600, 2200
# A field after the year: its digits, and its least and greatest value.
MONTH, DATE, TIME = (2, 1, 12), (2, 1, 31), (2, 0, 23)
FORMATS = {"%Y%m": (MONTH,), "%Y%m%d": (MONTH, DATE), "%Y%m%d%H": (MONTH, DATE, TIME)}
# Weeks, quarters and days of the year, by the arguments that convert them. Within one year they
# count steps truly.
PARTS_OF_YEAR = {
    "y.index.astype(str) + '1', format='%G%V%u'": (2, 1, 53),
    "[f'{n // 10}Q{n % 10}' for n in y.index]": (1, 1, 4),
    "y.index.astype(str), format='%Y%j'": (3, 1, 366),
}
HOUR = 3600


def coded_dates(rows: Rows, gappy: Mask) -> dict[int, str]:
    """Return an error for each of the ``gappy`` instances whose integer labels are all dates.

    Read as steps, such labels have holes that the series has not, as from 202312 to 202401.
    """
    labels, firsts = rows.labels.to_numpy()[rows.codes], rows.bounds[:-1]
    lasts = rows.bounds[1:] - 1

    def everywhere(flags: Mask) -> Mask:
        return np.logical_and.reduceat(flags, firsts)

    found = {
        f"y.index.astype(str), format={form!r}": everywhere(_parses(labels, fields))
        for form, fields in FORMATS.items()
    }
    for arguments, field in PARTS_OF_YEAR.items():
        years = labels // 10 ** field[0]
        found[arguments] = everywhere(_parses(labels, (field,))) & (years[firsts] != years[lasts])
    gaps = np.diff(labels, append=0)
    gaps[lasts] = 0
    steps = np.gcd.reduceat(gaps, firsts)
    for unit, scale in PER_SECOND.items():
        # Months differ in length. Unix times at any shorter step are a true grid.
        months = everywhere((gaps == 0) | (gaps >= 27 * DAY * scale))
        whole_hours = (steps % (HOUR * scale) == 0) & (steps < 27 * DAY * scale)
        found[f"y.index, unit={unit!r}"] = months & whole_hours

    problems: dict[int, str] = {}
    for arguments, instances in found.items():
        for i in np.flatnonzero(instances & gappy).tolist():
            problems.setdefault(
                i,
                f"The integer labels of y, {labels[firsts[i]]} to {labels[lasts[i]]}, look like "
                "dates, and as integers they are unevenly spaced. Convert them with "
                f"pd.to_datetime({arguments}). If they do count steps, subtract the first label.",
            )
    return problems


def _parses(labels: IntArray, fields: tuple[tuple[int, int, int], ...]) -> Mask:
    valid = np.ones(len(labels), dtype=bool)
    for digits, least, greatest in reversed(fields):
        labels, field = np.divmod(labels, 10**digits)
        valid &= (field >= least) & (field <= greatest)
    return valid & (labels >= FIRST_YEAR) & (labels <= LAST_YEAR)
