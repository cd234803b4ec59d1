"""What only sktime 1.2 needs. This file can go when that release is no longer supported."""

from __future__ import annotations

from typing import Any, Self

import sktime
from sktime.forecasting.base import BaseForecaster


class LateRememberData(BaseForecaster):
    """A forecaster whose config ``remember_data`` may be switched on after it was made.

    sktime 1.2 prepares for that config only in the constructor, so that is run again with it.
    """

    __early: dict[str, Any] = {}

    if sktime.__version__.startswith("1.2."):

        def get_config(self) -> dict[str, Any]:
            """Return the config flags."""
            return super().get_config() | self.__early

        def set_config(self, **config: Any) -> Self:
            """Set config flags."""
            before = self.get_config()
            if config.get("remember_data") and not (before["remember_data"] or self.is_fitted):
                self.__early = {"remember_data": True, "warnings": "off"}
                try:
                    BaseForecaster.__init__(self)
                finally:
                    del self.__early
            return super().set_config(**before | config)
