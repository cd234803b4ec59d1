"""Our forecasters as darts models, and the bridges between darts and sktime."""

from stl_components.darts.local import BaggedETSModel, SktimeModel, STLComponentModel
from stl_components.darts.panel import PanelModel
from stl_components.models.darts_bridge import DartsForecaster

__all__ = ["BaggedETSModel", "DartsForecaster", "PanelModel", "STLComponentModel", "SktimeModel"]
