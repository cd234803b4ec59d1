"""Named warnings. Bad input raises ``ValueError`` or ``TypeError``."""


class FallbackWarning(UserWarning):
    """Something simpler than what was asked for was done. The base of our warnings."""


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
