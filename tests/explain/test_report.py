import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.naive import NaiveForecaster

from stl_components import STLComponentForecaster
from stl_components.errors import ShortSeriesWarning, SkippedSeriesWarning
from stl_components.explain.findings import amount
from stl_components.explain.report import page
from tests.explain.data import SPIKE, monthly, priced

HOSTILE = '</script><img src=x onerror="document.title=1">&amp;'
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


def text_of(path):
    return unescape(re.sub(r"<[^>]+>", " ", path.read_text("utf-8")))


@pytest.fixture(scope="module")
def panel():
    noise = np.random.default_rng(0).normal(size=(3, 120))
    names = ["calm", HOSTILE, "wild"]
    each = {
        name: monthly() + size * own
        for name, size, own in zip(names, (0, 4, 12), noise, strict=True)
    }
    return STLComponentForecaster().fit(pd.concat(each))


def test_one_series_has_every_part_and_needs_no_network(shop_model, tmp_path):
    path = shop_model.report(tmp_path / "report.html")
    html, text = path.read_text("utf-8"), text_of(path)
    assert re.findall("<h3>(.*?)</h3>", html) == [
        *("Findings", "Forecast", "Backtest", "Seasons", "Effects", "Shocks", "Components")
    ]
    assert not re.search(r"https?:|\bsrc=|url\(|@import|nan\b", html)
    for shown in ("Christmas Day", SPIKE, amount(shop_model.predict([3]).item())):
        assert shown in text


def test_the_backtest_is_that_of_a_fit_without_the_end(tmp_path):
    y, X, future = priced()
    text = text_of(STLComponentForecaster().fit(y, X=X).report(tmp_path / "r.html", X=future))
    ours = STLComponentForecaster().fit(y[:-6], X=X[:-6]).predict(range(1, 7), X[-6:])
    naive = NaiveForecaster(sp=12).fit(y[:-6]).predict(np.arange(1, 7))
    assert f"off by {amount((ours - y[-6:]).abs().mean())} on average" in text
    assert f"the {amount((naive - y[-6:]).abs().mean())} of seasonal naive" in text


def test_what_cannot_be_shown_is_said(tmp_path):
    y, X, _ = priced()
    assert "Pass their future as X" in text_of(
        STLComponentForecaster().fit(y, X=X).report(tmp_path / "r")
    )
    with pytest.warns(ShortSeriesWarning):
        short = STLComponentForecaster(sp=1).fit(y[:2])
    assert "no backtest" in text_of(short.report(tmp_path / "r"))
    with pytest.raises(ValueError, match="folder that exists"):
        STLComponentForecaster().fit(y).report(tmp_path / "none" / "r.html")


def test_a_panel_starts_with_the_worst_and_names_stay_text(panel, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "DETAILED", 2)
    html = panel.report(tmp_path / "r.html").read_text("utf-8")
    assert "<img" not in html
    assert [unescape(name) for name in re.findall(r'<a href="#s\d">(.*?)</a>', html)] == [
        "wild",
        HOSTILE,
    ]
    assert "<td>calm</td>" in html
    assert "<h1>calm</h1>" in panel.report(tmp_path / "r.html", series="calm").read_text("utf-8")


def test_a_skipped_series_is_listed_with_its_reason(tmp_path):
    y = pd.DataFrame({"empty": monthly() * np.nan, "full": monthly()})
    with pytest.warns(SkippedSeriesWarning):
        model = STLComponentForecaster(on_error="skip").fit(y)
    assert f"Skipped: {model.skipped_['empty']}" in text_of(model.report(tmp_path / "r.html"))


# It uses the report as a reader does, and leaves what it saw in the title.
READER = """<script>
document.documentElement.style.width = "360px";
const all = (selector) => [...document.querySelectorAll(selector)];
const names = () => all("#overview tbody tr").map((row) => row.cells[0].textContent);
const seen = { first: names(), images: document.images.length };
const head = document.querySelectorAll("#overview th")[1];
head.click(), head.click();
seen.sorted = names();
const search = document.querySelector("input");
search.value = "WIL";
search.dispatchEvent(new Event("input"));
seen.found = names();
document.querySelector("#overview tbody a").click();
seen.open = all("h2").filter((h) => h.offsetHeight).map((h) => h.textContent);
seen.drawn = document.querySelector(":target .line.future").getBoundingClientRect().width;
seen.width = document.body.scrollWidth;
document.title = JSON.stringify(seen);
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")
def test_a_browser_sorts_searches_and_fits_a_phone(panel, tmp_path):
    path = panel.report(tmp_path / "r.html")
    path.write_text(path.read_text("utf-8").replace("</body>", f"{READER}</body>"), "utf-8")
    options = [
        "--headless",
        "--disable-background-networking",
        f"--user-data-dir={tmp_path}/profile",
    ]
    options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *options, "--dump-dom", path.as_uri()]
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    seen = json.loads(unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert seen["first"] == ["wild", HOSTILE, "calm"] == seen["sorted"][::-1]
    assert seen["found"] == seen["open"] == ["wild"]
    assert seen["images"] == 0
    assert seen["drawn"] > 20
    assert seen["width"] <= 360
