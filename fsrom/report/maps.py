"""Figures of several pictures of a mesh: solutions, their differences, indicators and subdomains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from fsrom.arrays import Array, Indices
from fsrom.mesh.field import NodalField, node_coordinates
from fsrom.mesh.model import Mesh
from fsrom.report.canvas import COLOURS, WIDTH, as_png, grid, label_decades, short
from fsrom.report.fields import camera, draw_field, picture_aspect

FAINT = 5e-3  # of the largest value: the ends of a long domain where all is fainter are left out
DECADES = 8  # of an indicator
TALLEST = 2.6  # inches


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    field: NodalField  # with one real component
    cmap: str | Colormap
    norm: Normalize
    cut: bool = True


def on_one_scale(titles: Sequence[str], fields: Sequence[NodalField], centred: bool = False) -> list[Panel]:
    """Return pictures that share their colours. A vector, a tensor or a complex field shows its magnitude.

    With `centred`, zero is white unless they are magnitudes.
    """
    scalars = [_scalar(field) for field in fields]
    cmap, norm = _scale(
        np.concatenate([field.values for field in scalars]), centred and _is_scalar(fields[0])
    )
    return [Panel(title, field, cmap, norm) for title, field in zip(titles, scalars, strict=True)]


def comparison(titles: Sequence[str], truth: NodalField, model: NodalField) -> list[Panel]:
    """Return a field and its approximation on one scale, and their difference on its own."""
    difference = replace(truth, values=model.values - truth.values)
    return on_one_scale(titles[:2], [truth, model]) + on_one_scale(titles[2:], [difference], centred=True)


def symbol(name: str, field: NodalField) -> str:
    """Return a field's name, between bars if its picture shows a magnitude."""
    return name if _is_scalar(field) else f"|{name}|"


def view_note(mesh: Mesh) -> str:
    """Return what a caption must say of pictures that are cut open or zoomed."""
    if _is_long(mesh):
        return f" Where the solution is below {FAINT:.1%} of its peak, an end of the domain may be left out."
    return " The body is cut open." * (mesh.dim == 3)


def subdomain_panel(title: str, mesh: Mesh, labels: Indices, count: int, cut: bool = True) -> Panel:
    many = colormaps["turbo"](np.arange(count) * 0.618 % 1)  # golden steps keep neighbours apart
    cmap = ListedColormap(COLOURS[:count] if count <= len(COLOURS) else many)
    return Panel(
        title, NodalField(mesh, 0, labels), cmap, BoundaryNorm(np.arange(count + 1) - 0.5, count), cut
    )


def indicator_panel(title: str, mesh: Mesh, values: Array) -> Panel:
    top = values.max()
    shown = np.maximum(values, top * 10.0**-DECADES)
    wide = top > 30 * shown.min()
    norm = LogNorm(shown.min(), top) if wide else Normalize(shown.min(), top)
    return Panel(title, NodalField(mesh, 0, shown), "magma", norm)


@as_png
def panel_figure(
    panels: Sequence[Panel], columns: int | None = None, zoom: Sequence[NodalField] = ()
) -> Figure:
    """Lay out pictures of one domain. Of a long one, show only where the fields `zoom` are not faint."""
    mesh = panels[0].field.mesh
    aspect = picture_aspect(mesh)
    window = _window(zoom) if zoom and _is_long(mesh) else None
    if window is not None:
        aspect = np.ptp(mesh.points[:, 1]) / (window[1] - window[0])
    columns = columns or (1 if aspect < 0.25 else 2 if aspect < 0.45 or len(panels) in (2, 4) else 3)
    rows = -(-len(panels) // columns)
    height = np.clip(aspect * (WIDTH / columns - 1.1), 0.6, TALLEST) + (0.45 if mesh.dim == 3 else 0.65)
    figure, axes = grid(rows, min(columns, len(panels)), rows * height)
    figure.set_figwidth(WIDTH * axes.shape[1] / columns)
    for panel, place in zip(panels, axes.flat, strict=False):
        _draw(figure, place, panel, columns)
        if window is not None:
            place.set_xlim(window)
    if mesh.dim == 3:
        _draw_directions(figure, axes[0, 0], mesh)
    for spare in axes.flat[len(panels) :]:
        spare.set_axis_off()
    return figure


def _draw(figure: Figure, axes: Axes, panel: Panel, columns: int) -> None:
    field = panel.field
    colours = draw_field(axes, field.mesh, field.degree, field.values, panel.cmap, panel.norm, panel.cut)
    axes.set_title(short(panel.title, 110 // columns))
    axes.tick_params(labelsize=8)
    if field.mesh.dim == 1:
        return
    thickness = min(0.012 * columns * max(1, 1.3 * picture_aspect(field.mesh)), 0.1)
    low, high = colours.get_clim()
    slack = 0.1 * (high - low)
    beyond = int(field.values.min() < low - slack) + 2 * int(field.values.max() > high + slack)
    place = axes.inset_axes((1 + thickness, 0, thickness, 1))
    bar = figure.colorbar(colours, cax=place, extend=("neither", "min", "max", "both")[beyond])
    bar.outline.set_visible(False)  # type: ignore[operator]
    bar.ax.tick_params(labelsize=8)
    if isinstance(panel.norm, LogNorm):
        label_decades(bar.ax.yaxis)
    else:
        whole = isinstance(panel.norm, BoundaryNorm)
        bar.set_ticks(MaxNLocator(4, integer=whole, min_n_ticks=1))
        bar.ax.yaxis.set_major_formatter("{x:.6g}")
    bar.minorticks_off()


def _draw_directions(figure: Figure, axes: Axes, mesh: Mesh) -> None:
    """Put the coordinate directions beside the lower left corner."""
    origin = offset_copy(axes.transAxes, figure, x=-24, y=14, units="points")
    place: dict[str, Any] = {"xy": (0, 0), "xycoords": origin, "textcoords": "offset points"}
    line = {"arrowstyle": "-", "color": "grey", "shrinkA": 0, "shrinkB": 0, "patchA": None}
    for name, direction in zip("xyz", camera(mesh)[:2].T, strict=True):
        axes.annotate("", xytext=13 * direction, arrowprops=line, **place)
        axes.annotate(name, xytext=20 * direction, ha="center", va="center", size=8, **place)


def _is_scalar(field: NodalField) -> bool:
    return field.values[0].size == 1 and not np.iscomplexobj(field.values)


def _scalar(field: NodalField) -> NodalField:
    columns = field.values.reshape(len(field.values), -1)
    return replace(field, values=columns[:, 0] if _is_scalar(field) else np.linalg.norm(columns, axis=1))


def _scale(values: Array, centred: bool) -> tuple[str, Normalize]:
    """Choose colours that a few overshooting nodes do not wash out, and centre them if signs are mixed."""
    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        low, high = values.min(), values.max()
    reach = max(-low, high) or 1
    if centred or min(-low, high) > 0.2 * reach:
        return "RdBu_r", Normalize(-reach, reach)
    return "viridis", Normalize(low, high if high > low else low + 1)


def _is_long(mesh: Mesh) -> bool:
    return mesh.dim == 2 and picture_aspect(mesh) < 0.4


def _window(fields: Sequence[NodalField]) -> tuple[float, float] | None:
    """Return the range of x outside which some fields of one mesh and degree are faint."""
    mesh, sizes = fields[0].mesh, np.abs([_scalar(field).values for field in fields])
    strong = (sizes >= FAINT * sizes.max(axis=1, keepdims=True)).any(axis=0)
    x = node_coordinates(mesh, fields[0].degree)[strong, 0]
    return (x.min(), x.max()) if np.ptp(x) >= np.ptp(mesh.points[:, 1]) else None
