"""Charts drawn on the server as SVG. Each function returns markup for a template to show."""

from core.charts.axes import Series
from core.charts.plots import bars, heat_map, line, sparkline

__all__ = ["Series", "bars", "heat_map", "line", "sparkline"]
