"""All that we write under darts' private names: its abstract members with no public way.

A test fails when darts adds, drops or changes one of them.
"""

from __future__ import annotations

from typing import Any


class ModelHooks:
    """What darts asks of every model. List it before darts' class."""

    supports_future_covariates: Any

    @property
    def _target_window_lengths(self) -> tuple[int, int]:
        # A short series gets the forecaster's own fallback.
        return 1, 0

    @property
    def _model_encoder_settings(self) -> tuple[Any, ...]:
        return None, None, False, self.supports_future_covariates, None, None


class LocalModelHooks:
    """What darts' own ``fit`` and ``predict`` of a local model call. Ours replace both."""

    fit: Any
    predict: Any

    def _fit(self, series: Any, future_covariates: Any = None, **_: Any) -> Any:
        return self.fit(series, future_covariates)

    def _predict(self, n: int, historic_future_covariates: Any = None, **options: Any) -> Any:
        if historic_future_covariates is not None:
            ahead = options["future_covariates"]
            options["future_covariates"] = historic_future_covariates.append(ahead)
        return self.predict(n, **options)
