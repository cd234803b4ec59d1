"""A grid search on the airline passengers, over components, decomposers and their parameters."""

from sktime.datasets import load_airline
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter, temporal_train_test_split

from stl_components import ETS, Classical, STLComponentForecaster, Theta

train, test = temporal_train_test_split(load_airline(), test_size=12)

grid = [
    {"trend": [None, Theta()], "decomposer": [None, Classical()], "box_cox": ["auto", None]},
    {"trend": [ETS("AAN")], "trend__damped": [False, True], "decomposer__robust": [False, True]},
]
cv = ExpandingWindowSplitter(fh=range(1, 13), initial_window=84, step_length=12)
# A fit takes milliseconds, so worker processes (backend="loky") pay only on larger searches.
search = ForecastingGridSearchCV(
    STLComponentForecaster(), cv, grid, scoring=MeanAbsoluteError(), backend=None
)
search.fit(train)

results = search.cv_results_.sort_values("rank_test_MeanAbsoluteError")
for score, params in results[["mean_test_MeanAbsoluteError", "params"]].to_numpy():
    print(f"{score:5.1f}  {params}")

for name, forecaster in [("best", search), ("default", STLComponentForecaster().fit(train))]:
    error = (forecaster.predict(test.index) - test).abs().mean()
    print(f"MAE of the {name} on the last year: {error:.1f}")
