"""Limits on sizes, well above real use. Past them a call is refused before it allocates."""

from __future__ import annotations

from collections.abc import Hashable
from numbers import Integral

MAX_LENGTH = 10_000_000
MAX_HORIZON = 1_000_000
MAX_MEMBERS = 10_000
MAX_PATHS = 1_000_000
# Values in any one result or working array: 2 GB of float64. Three may be alive at once.
MAX_VALUES = 250_000_000
# Values in all the arrays with which one batch of series is forecast.
MAX_WORKING_VALUES = 600_000_000
# Squares of sums of such values still fit in a float64.
MAX_MAGNITUDE = 1e100


def check_count(name: str, value: object, maximum: int, minimum: int = 1) -> int:
    """Return ``value`` as an int, or refuse it if it is no whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    count = int(value)
    if count < minimum:
        raise ValueError(f"{name} must be at least {minimum:,}, not {count:,}.")
    if count > maximum:
        raise ValueError(f"{name} is {count:,}, above the limit of {maximum:,}. Use a smaller one.")
    return count


def check_size(fix: str, **counts: int) -> None:
    """Refuse an array with these dimensions, given by name, if it would exhaust memory."""
    total = 1
    for count in counts.values():
        total *= int(count)
    if total > MAX_VALUES:
        shape = " × ".join(f"{count:,} {name}" for name, count in counts.items())
        raise ValueError(f"{shape} is {total:,} values, above the limit of {MAX_VALUES:,}. {fix}")


def check_work(series: int, steps: int, arrays: int) -> None:
    """Refuse to forecast a batch whose working arrays would together exhaust memory."""
    most = MAX_WORKING_VALUES // arrays
    if series * int(steps) > most:
        raise ValueError(
            f"{series:,} series of {steps:,} steps each are above the limit of {most:,} steps for "
            "series that are forecast together. Ask for fewer steps or series at a time."
        )


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is none of the choices."""
    if not isinstance(value, Hashable) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
