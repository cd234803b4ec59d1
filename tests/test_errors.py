"""Warnings and summaries can be shown on a cp1252 console."""

import ast
import re
import warnings
from pathlib import Path

import pytest

import stl_components
from stl_components.errors import ShortSeriesWarning, printable

PACKAGE = Path(stl_components.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def texts(tree):
    """Return the strings below a node, but for docstrings."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [n.value for n in constants if isinstance(n.value, str) and n not in docstrings]


def beyond_cp1252(text):
    return text.encode("cp1252", "replace").decode("cp1252") != text


def test_a_warning_spells_out_its_symbols():
    with pytest.warns(ShortSeriesWarning, match="^lambda = -1 is not >= 0$"):
        warnings.warn("λ = −1 is not ≥ 0", ShortSeriesWarning, stacklevel=1)


def test_every_symbol_that_a_note_or_a_summary_may_hold_has_a_spelling(monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "utf-8")
    # Plots and HTML have fonts and an encoding of their own.
    printed = [name for name in SOURCES if not re.search("plot|drawing|report|^errors", name)]
    found = [(name, text) for name in printed for text in texts(SOURCES[name])]
    assert any(beyond_cp1252(text) for _, text in found)
    assert [(name, text) for name, text in found if beyond_cp1252(printable(text))] == []
