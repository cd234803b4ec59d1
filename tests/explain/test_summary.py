import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.exp_smoothing import ExponentialSmoothing

from stl_components import BaggedETSForecaster, STLComponentForecaster
from stl_components.errors import FallbackWarning, ShortSeriesWarning
from tests.explain.data import SPIKE, monthly, priced, waves


def assert_fits_a_screen(summary):
    lines = str(summary).splitlines()
    assert str(summary).encode("cp1252")
    assert len(lines) <= 32
    assert max(map(len, lines)) <= 100


def test_summary_states_periods_scale_equations_and_choices():
    model = STLComponentForecaster().fit(monthly())
    summary = model.summary()
    for text in ("sales", "120 points", f"lambda = {model.lambda_:g}", "yhat(h) =", "sp='auto'"):
        assert text in str(summary)
        assert text in summary
    assert "ŷ(h) =" in summary
    assert "ŷ(h) =" in summary._repr_html_()
    assert "no such words" not in summary
    assert summary.periods == (12,)
    assert repr(summary) == str(summary)
    assert_fits_a_screen(summary)


def test_strength_is_measured_on_the_transformed_scale():
    y = np.exp(waves(400, [7, 30]) / 10)
    found = STLComponentForecaster(sp=[7, 30], box_cox=0).fit(y).summary().strength
    parts = STLComponentForecaster(sp=[7, 30], box_cox=None).fit(np.log(y)).components_
    assert list(found) == ["trend", "seasonal_7", "seasonal_30"]
    for name, value in found.items():
        expected = 1 - parts["remainder"].var() / (parts[name] + parts["remainder"]).var()
        assert value == pytest.approx(max(expected, 0))


def test_a_constant_has_no_strength():
    summary = STLComponentForecaster().fit(monthly() * 0 + 7).summary()
    assert summary.strength == {"trend": 0, "seasonal": 0}


def test_fallbacks_are_listed():
    with pytest.warns(ShortSeriesWarning) as caught:
        summary = STLComponentForecaster().fit(monthly(18)).summary()
    assert "Fallbacks" in str(summary)
    assert summary.fallbacks[0] in str(caught[0].message)
    assert "seasonal" not in summary.strength


def test_a_bag_and_a_foreign_model_fit_a_screen():
    assert_fits_a_screen(BaggedETSForecaster(random_state=0).fit(monthly()).summary())
    foreign = STLComponentForecaster(trend=ExponentialSmoothing(trend="add")).fit(monthly())
    assert "ExponentialSmoothing" in foreign.summary()
    assert_fits_a_screen(foreign.summary())


def test_many_long_names_fit_a_screen_and_the_html_keeps_them_all():
    y = monthly(name="long " * 60)
    columns = [f"{j} {'wide' * 30}" for j in range(30)]
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 30)), y.index, columns)
    X[columns[15:]] = 1.0
    with pytest.warns(FallbackWarning):
        summary = STLComponentForecaster().fit(y, X=X).summary()
    assert_fits_a_screen(summary)
    assert "more components" in str(summary)
    assert "cannot be told" in " ".join(summary.fallbacks)
    assert all(f"effect_{name}" in summary._repr_html_() for name in columns)


def test_names_stay_text_in_html():
    name = "<img src=x> & <b>"
    y, X, _ = priced(name)
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(STLComponentForecaster().fit(y.rename(name), X=X).summary()._repr_html_())
    assert not tags & {"img", "b"}
    assert f"effect_{name}" in texts
    assert f"STLComponentForecaster for {name}" in texts


@pytest.mark.parametrize(
    ("encoding", "shown"), [("utf-8", "πωλήσεις"), ("cp1252", r"\u03c0\u03c9")]
)
def test_a_name_is_escaped_only_where_it_cannot_be_shown(monkeypatch, encoding, shown):
    summary = STLComponentForecaster().fit(monthly(name="πωλήσεις")).summary()
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr("sys.stdout", console)
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "utf-8")
    print(summary)
    assert shown in console.buffer.getvalue().decode(encoding)


def test_plain_findings_come_before_the_equations(shop_model):
    summary = shop_model.summary()
    text, found = str(summary), summary.findings
    assert text.index("Holidays") < text.index("yhat(h)")
    assert found["Trend"].startswith("About flat in the last year")
    assert re.fullmatch(
        r"Highest on Saturday \(\+(29|3[01])%\), lowest on Sunday .*", found["Week"]
    )
    assert re.match(r"Christmas Day \(−7[5-7]%\)", found["Holidays"])
    assert found["Shocks"] == f"Set aside: 1 unusual value ({SPIKE})."
    # The mean size of normal noise is 0.8 of its deviation of 2%.
    assert re.search(r"\(1\.[4-8]%\), one day ahead", found["Error"])
    assert_fits_a_screen(summary)


def test_growth_and_months_are_named():
    found = STLComponentForecaster().fit(monthly()).summary().findings
    growth = 100 * (monthly()[-12:].mean() / monthly()[-24:-12].mean() - 1)
    said = re.match(r"Up (.*?)% in the last year", found["Trend"])[1]
    assert float(said) == pytest.approx(growth, abs=0.3)
    assert re.match(r"Highest in April .*, lowest in October", found["Year"])
