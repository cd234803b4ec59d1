"""Imports point down the layout of docs/contributing.md, and no module is in a cycle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import stl_components

PACKAGE = Path(stl_components.__file__).parent
# From the top down. A place may import its own modules and those of any later place.
ORDER = """
__init__ darts registry variants backtesting ensemble bagging forecaster decomposing pooling explain
delegation models foreign estimator components engine effects decomposition algorithms series core
kernels saving limits errors
""".split()  # noqa: SIM905


def name_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" and len(parts) > 1 else parts)


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py")}


def imported_by(module):
    """Return our modules that this one imports, also inside functions and for type checking."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "stl_components":
            source = node.module.partition(".")[2]
            for alias in node.names:
                inner = f"{source}.{alias.name}".lstrip(".")
                found.add(inner if inner in MODULES else source or "__init__")
    return found


def test_imports_point_down():
    rank = {module: ORDER.index(module.partition(".")[0]) for module in MODULES}
    upward = [(a, b) for a in MODULES for b in imported_by(a) if rank[b] < rank[a]]
    assert upward == []


def test_no_module_is_in_a_cycle():
    order = TopologicalSorter({module: imported_by(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)
