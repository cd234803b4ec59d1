"""Forecast two years of airline passengers, explain the forecast, and save forecast.png."""

from sktime.datasets import load_airline

from stl_components import STLComponentForecaster

y = load_airline()
train, test = y[:-24], y[-24:]
forecaster = STLComponentForecaster().fit(train, fh=range(1, 25))
print(forecaster.summary())

table = forecaster.predict_interval(coverage=0.95).set_axis(["lower 95%", "upper 95%"], axis=1)
table.insert(0, "forecast", forecaster.predict())
print("\nForecast", table.head(3).round(1), sep="\n")

change = forecaster.explain_change(since="cycle")
print("\nChange from a year before", change.head(3).round(1), sep="\n")

forecaster.plot_forecast(actual=test).savefig("forecast.png")
print("\nSaved forecast.png")
