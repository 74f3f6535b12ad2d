"""What all figures share: the style, logarithmic axes, legends, and the way to PNG."""

import functools
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec

import numpy as np
from cycler import cycler
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from fsrom.arrays import Array

P = ParamSpec("P")

WIDTH = 10.0  # inches
LONGEST_NAME = 44
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#7f7f7f")
STYLE = {
    "text.parse_math": False,  # a user's name may hold dollar signs
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "lines.markersize": 4,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.08,
    "savefig.dpi": 130,
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def as_png(draw: Callable[P, Figure]) -> Callable[P, bytes]:
    """Make a function that builds a figure return its PNG, whatever the user's Matplotlib settings."""

    @functools.wraps(draw)
    def render(*arguments: P.args, **keywords: P.kwargs) -> bytes:
        buffer = io.BytesIO()
        with style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such a name in full
            draw(*arguments, **keywords).savefig(buffer, format="png", metadata={"Software": None})
        return buffer.getvalue()

    return render


def grid(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    """Return a figure of the page's width, and its axes as an array (rows, columns)."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def short(name: str, longest: int = LONGEST_NAME) -> str:
    name = " ".join(name.split())
    return name if len(name) <= longest else name[: longest - 1] + "…"


def positive(values: Any) -> Array:
    """Return the values with NaN, which is not drawn, for those that a logarithmic axis cannot show."""
    values = np.array(values, float)
    return np.where((values > 0) & (values < 1e30), values, np.nan)


def logarithmic(axes: Axes) -> None:
    """Call this after plotting. An axis with nothing to show stays linear."""
    if np.isfinite(axes.dataLim.intervaly).all():
        axes.set_yscale("log")
        label_decades(axes.yaxis)


def label_decades(axis: Axis) -> None:
    """Label a logarithmic axis without mathtext, and between the decades if there are few."""
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 150 * low else (1, 2, 5) if high > 5 * low else tuple(range(1, 10))
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value)))
    axis.set_minor_locator(NullLocator())  # minor ticks are slow to lay out


def legend(figure: Figure, entries: dict[str, Any] | Sequence[tuple[str, Any]], columns: int = 4) -> None:
    """Put a legend of labels and their artists under the axes."""
    pairs = list(entries.items() if isinstance(entries, dict) else entries)
    # The space keeps Matplotlib from hiding a name that starts with an underscore.
    labels = [" " + short(label) for label, _ in pairs]
    figure.legend([artist for _, artist in pairs], labels, loc="outside lower center", ncols=columns)


def _power(value: float) -> str:
    mantissa, exponent = f"{value:.5e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    return f"{mantissa}·" * (mantissa != "1") + "10" + str(int(exponent)).translate(_RAISED)
