"""Draw a plot of the report and save it."""

import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from skabr.experiments.report.parts import Plot

_PAGE_WIDTH_INCHES = 7.2
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "lines.linewidth": 1.2,
    "svg.hashsalt": "skabr",
}


def save_plot(plot: Plot, folder: Path, *, simulated: bool) -> None:
    """Write ``<name>.svg`` and ``<name>.png`` into ``folder``."""
    rows = math.ceil(len(plot.panels) / plot.columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # A script that the font lacks shows as boxes; the tables still give the label.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        size = (_PAGE_WIDTH_INCHES, rows * plot.panel_height)
        figure = Figure(figsize=size, layout="constrained")
        for place, draw in enumerate(plot.panels, start=1):
            draw(ax=figure.add_subplot(rows, plot.columns, place))
        if simulated:
            figure.suptitle("Simulated data", x=0.995, ha="right", fontsize=8, color="#A33E00")
        # Lay out once for both files.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        # A long label in a legend can overhang the page.
        whole = Bbox.union([figure.bbox_inches, figure.get_tightbbox()]).padded(0.05)
        options: dict[str, Any] = {"dpi": 200, "bbox_inches": whole}
        figure.savefig(folder / f"{plot.name}.png", **options)
        figure.savefig(folder / f"{plot.name}.svg", metadata={"Date": None}, **options)
