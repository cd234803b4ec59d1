"""A pipeline on real data: US consumption from income and unemployment, in a backtest."""

from sktime.datasets import load_macroeconomic
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsolutePercentageError
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer

from stl_components import STLComponentForecaster

data = load_macroeconomic()
y, X = data["realcons"], data[["realdpi", "unemp"]]

# `*` transforms y, and `**` transforms X. On logarithms, the effects are elasticities.
alone = LogTransformer() * STLComponentForecaster(box_cox=None)
pipeline = LogTransformer() ** alone

# The backtest is given the true future X, so it shows what knowing X is worth.
cv = ExpandingWindowSplitter(fh=[1, 2, 3, 4], initial_window=150, step_length=4)
for name, forecaster, regressors in [("without X", alone, None), ("with X", pipeline, X)]:
    table = evaluate(forecaster, cv, y, regressors, scoring=MeanAbsolutePercentageError())
    print(f"MAPE {name}: {table['test_MeanAbsolutePercentageError'].mean():.2%}")

pipeline.fit(y.iloc[:-4], X.iloc[:-4])
print(pipeline.predict_interval([1, 2, 3, 4], X.iloc[-4:], coverage=0.9).round())
