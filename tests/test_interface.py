"""The public names and signatures. A change here must not break a program that uses them."""

import importlib
import inspect
from pathlib import Path

import stl_components
import stl_components.darts

PINNED = Path(__file__).with_name("interface.txt")
OTHERS = {
    "errors": [
        "FallbackWarning",
        "ShortSeriesWarning",
        "FlatSeasonWarning",
        "DroppedMembersWarning",
        "SkippedSeriesWarning",
        "ShockWarning",
        "ClosedTimeWarning",
    ],
    "decomposition": ["Decomposer", "Parts"],
    "models.trend_blend": ["TrendBlend"],
    "models.arima": ["AutoARIMA"],
    "ensemble.forecaster": ["MedianEnsemble"],
    "darts": stl_components.darts.__all__,
}
EXPLAINING = "summary explain_change diagnostics outliers plot_forecast plot_components"
EXPLAINING += " effects overview plot_seasons report predict_table"
MEMBERS = {
    "STLComponentForecaster": f"{EXPLAINING} plot_diagnostics predict_components sample_paths apply"
    " predict_residuals components_ lambda_ sp_ skipped_ seed_",
    "BaggedForecaster": "predict_members replicas_ forms_",
    "BaggedETSForecaster": "predict_members replicas_ forms_",
    "Decomposer": "split multiplicative",
    "STLComponentModel": f"{EXPLAINING} plot_diagnostics predict_components components_"
    " forecaster_",
}


def arguments(thing):
    if isinstance(thing, property) or (isinstance(thing, type) and issubclass(thing, Warning)):
        return ""
    if hasattr(thing, "_fields"):
        return f"({', '.join(thing._fields)})"
    signature = inspect.signature(thing.__init__ if isinstance(thing, type) else thing)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(kept))


def interface():
    modules = {"stl_components": stl_components.__all__}
    modules |= {f"stl_components.{module}": names for module, names in OTHERS.items()}
    for module, names in modules.items():
        for name in sorted(names):
            thing = getattr(importlib.import_module(module), name)
            yield f"{module}.{name}{arguments(thing)}"
            for member in MEMBERS.get(name, "").split():
                yield f"    {member}{arguments(getattr(thing, member))}"
    yield "variants: " + " ".join(sorted(stl_components.list_variants()["name"]))


def test_the_interface_is_as_pinned():
    assert list(interface()) == PINNED.read_text().splitlines()
