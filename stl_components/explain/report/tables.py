"""Tables as HTML. Every text that comes from the data is escaped here."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd

from stl_components.explain.findings import amount, signed


def cell(text: Any) -> str:
    """Return a cell of text."""
    return f"<td>{escape(str(text))}</td>"


def number(value: Any, form: Callable[[float], str] = amount, sortable: bool = False) -> str:
    """Return a cell with a number, or with a dash for none."""
    if pd.isna(value):
        return '<td class="n">–</td>'
    key = f' data-v="{value:.6g}"' if sortable else ""
    return f'<td class="n"{key}>{form(value)}</td>'


def change(value: float) -> str:
    """Return a change in the units of y."""
    return signed(value, percent=False)


def percent_change(value: float) -> str:
    """Return a change in percent."""
    return signed(value, percent=True)


def whole(value: float) -> str:
    """Return a count."""
    return f"{value:,.0f}"


def table(heads: dict[str, bool], rows: Iterable[str], name: str = "") -> str:
    """Return a table, given whether each column has numbers, and whole rows."""
    head = "".join(f'<th class="{"n" * numeric}">{text}</th>' for text, numeric in heads.items())
    body = f"<thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody>"
    return f'<div class="scroll"><table class="{name}">{body}</table></div>'


def facts(found: dict[str, str]) -> str:
    """Return topics and their sentences."""
    pairs = (f"<dt>{escape(topic)}</dt><dd>{escape(text)}</dd>" for topic, text in found.items())
    return f"<dl>{''.join(pairs)}</dl>"


def effects_table(effects: pd.DataFrame) -> str:
    """Return rows of ``effects()``."""
    heads = {"Effect": False, "Percent": True, "In units": True, "Standard error": True}
    rows = (
        f"<tr><td>{escape(name)} <small>{kind}</small></td>{number(percent, percent_change)}"
        f"{number(effect, change)}{number(error)}</tr>"
        for kind, name, effect, percent, error in effects.itertuples(index=False)
    )
    return table(heads, rows)


def shocks_table(outliers: pd.DataFrame) -> str:
    """Return rows of ``outliers()``."""
    heads = {"When": False, "What": False, "Observed": True, "Expected": True}
    rows = (
        f"<tr>{cell(time)}<td>{row.kind} <small>{row.action}</small></td>{number(row.observed)}"
        f"{number(row.expected)}</tr>"
        for time, row in zip(outliers.index.astype(str), outliers.itertuples(), strict=True)
    )
    return table(heads, rows)
