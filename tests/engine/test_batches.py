"""What a forecaster's batches hold, under the options that it may set."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stl_components.errors import ShortSeriesWarning
from stl_components.series.chunks import padded_lengths, split
from stl_components.series.history import History
from tests.estimator.toy import Drift, FittedDrift, line, months, panel


class ShortYear(Drift):
    def _fitter(self):
        return replace(super()._fitter(), short_year=True)


def weeks(count):
    return pd.date_range("2020-01-03", periods=count, freq="W-FRI")


@pytest.mark.parametrize(
    ("index", "sp", "period"),
    [
        (weeks(104), "auto", 52.18),
        (weeks(92), 52, 52),
        (months(21), "auto", 12),
        (months(24), 12, 12),
        (pd.period_range("2020Q1", periods=7, freq="Q"), "auto", 4),
        (pd.date_range("2020", periods=650), 365.25, 365.25),
    ],
)
def test_a_short_year_is_kept_through_update_and_apply(index, sp, period):
    y = line(index)
    longer = line(index.append(index.shift(len(index))))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        forecaster = ShortYear(sp=sp).fit(y)
        assert forecaster.sp_ == (period,)
        assert forecaster.update(longer[: len(y) + 1], update_params=False).sp_ == (period,)
        assert forecaster.update(longer, update_params=False).apply(y).sp_ == (period,)
    with pytest.raises(ValueError, match=f"has {len(y) - 1} points"):
        forecaster.apply(y[1:])
    with pytest.warns(ShortSeriesWarning):
        Drift(sp=sp).fit(y)


@pytest.mark.parametrize(
    ("index", "sp"),
    [(weeks(91), "auto"), (months(11), 6), (pd.RangeIndex(23), 12), (months(23), [3, 12])],
)
def test_other_periods_still_need_two_cycles(index, sp):
    with pytest.warns(ShortSeriesWarning):
        assert max(ShortYear(sp=sp).fit(line(index)).sp_) <= 3


def test_a_batch_names_its_rows_and_says_how_its_periods_came():
    y = panel(a=line(months(30)), b=line(months(40)), c=line(months(30)))
    batch = split(History.read(y), "auto")[0].batch
    assert (batch.names, batch.automatic_periods) == (("a", "c"), True)
    assert batch.take(np.array([1, 1, 0])).names == ("c", "c", "a")
    assert not split(History.read(y), 12)[0].batch.automatic_periods


class Padded(Drift):
    """Takes rows that begin with NaN, and gives what ``Drift`` gives without them."""

    def _fitter(self):
        return replace(super()._fitter(), padded=True)

    def _fit_batch(self, batch):
        begins = np.isnan(batch.values).argmin(axis=1)
        fitted = super()._fit_batch(backfilled(batch))
        n = batch.values.shape[1]
        return FittedPadded(fitted.batch, fitted.slope * (n - 1) / (n - 1 - begins), self.weight)


class FittedPadded(FittedDrift):
    def apply(self, batch):
        return super().apply(backfilled(batch))


def backfilled(batch):
    values = pd.DataFrame(batch.values.T).bfill(limit_area="outside").to_numpy().T
    return replace(batch, values=values)


def ragged():
    days = pd.date_range("2020", periods=760)
    rng = np.random.default_rng(0)
    y = {k: line(days)[k:] + rng.normal(size=760 - k) for k in (0, 20, 29, 30, 45, 700)}
    y[20].iloc[:8] = 0.0
    y[45].iloc[:2] = np.nan
    y = pd.concat(y).to_frame()
    return y, pd.DataFrame({"x": rng.normal(size=800)}, pd.date_range("2020", periods=800))


def test_long_series_of_nearly_one_length_share_a_batch():
    y, _ = ragged()
    chunks = split(History.read(y), "auto", late_start=True, padded=True)
    found = {c.batch.names: (c.batch.values.shape[1], c.batch.periods) for c in chunks}
    # The periods go by the true length: 731 days have two years, and 730 have not.
    assert found == {(700,): (60, (7,)), (30, 45): (768, (7,)), (0, 20, 29): (768, (7, 365.25))}
    for chunk in chunks:
        assert np.isnan(chunk.batch.values).argmin(axis=1).tolist() == chunk.pads.tolist()
    lengths = np.arange(1, 5000)
    assert (lengths <= padded_lengths(lengths)).all()
    assert (padded_lengths(lengths) <= 1.125 * lengths).all()


def test_padding_shows_in_no_output():
    y, X = ragged()
    last = y.index.get_level_values(-1) >= "2022-01-25"
    plain, padded = (kind(sp=7).fit(y[~last], X) for kind in (Drift, Padded))

    def assert_same(plain, padded):
        for output in (
            lambda f: f.predict([1, 5], X),
            lambda f: f.components_,
            lambda f: f.predict_residuals().groupby(level=0).tail(-9),
            lambda f: f.explain_change([1, 2], X, series=20),
        ):
            pd.testing.assert_frame_equal(output(padded), output(plain))

    assert_same(plain, padded)
    assert padded._series_view(20).modelled == plain._series_view(20).modelled
    uneven = y[last].drop((30, y.index[-1][1]))
    assert_same(*(f.update(uneven, X, update_params=False) for f in (plain, padded)))
    assert_same(*(f.apply(y.groupby(level=0).tail(-1), X) for f in (plain, padded)))
