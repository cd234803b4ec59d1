"""Named warnings, in text that a console can show. Bad input raises ValueError or TypeError."""

import locale
import re
import sys

# Our symbols that cp1252 lacks. That is the encoding of many consoles and log files on Windows.
_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "θ": "theta",
    "λ": "lambda", "μ": "mu", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau", "φ": "phi",
    "Δ": "d", "Σ": "sum",
}  # fmt: skip
_SIGNS = {"ŷ": "yhat", "−": "-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->", "√": "sqrt", "∞": "inf"}
# A letter that is part of a word belongs to one of the user's names.
_SYMBOL = re.compile(r"(?<![Ͱ-Ͽ])[Ͱ-Ͽ](?![Ͱ-Ͽ])|\bŷ\b|[←-⋿]")


def printable(text: str) -> str:
    """Spell out our symbols, and escape what else the console or a new text file could not hold."""
    spelled = _GREEK | _SIGNS
    text = _SYMBOL.sub(lambda symbol: spelled.get(symbol[0], symbol[0]), text)
    for encoding in (getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)):
        if isinstance(encoding, str):
            text = text.encode(encoding, "backslashreplace").decode(encoding)
    return text


class FallbackWarning(UserWarning):
    """Something simpler than what was asked for was done. The base of our warnings."""

    def __str__(self) -> str:
        return printable(super().__str__())


class ShortSeriesWarning(FallbackWarning):
    """The series is too short for a season or a model."""


class FlatSeasonWarning(FallbackWarning):
    """The seasonal model forecasts a real season as a flat line."""


class DroppedMembersWarning(FallbackWarning):
    """Members of a bag failed or exploded, and were left out."""


class SkippedSeriesWarning(FallbackWarning):
    """Series of a panel could not be fitted, and the rest went on."""


class ShockWarning(FallbackWarning):
    """A shock at the very end of a series was set aside, or the series taken as discontinued."""


class ClosedTimeWarning(FallbackWarning):
    """A forecast was asked for a time at which the series is closed."""
