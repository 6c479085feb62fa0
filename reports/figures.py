"""Draws a figure from its data. Series differ in marker and dashes as well as colour, so they read in grey."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from .schema import FigureRecord, SeriesRecord
from .text import clean, slug

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")  # Okabe and Ito
MARKERS = ("o", "s", "^", "v", "D", "x", "+", "<", ">", "*", "p", "h", "1", "2", "d", "P", "X")
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "///", "...", "xxx", "\\\\\\")
STYLE: Any = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
}

# Sizes in inches. Margins are worked out here, since matplotlib's own layout would draw everything twice.
WIDTH = 6.4
AXES_HEIGHT = 2.5
LEFT_MARGIN = 0.75
RIGHT_MARGIN = 0.2
TOP_MARGIN = 0.35
BOTTOM_MARGIN = 0.58
LEGEND_ROW = 0.17
TURNED_LETTER = 0.05
Y_LABEL_DISTANCE = 0.57
TICK_DIGIT = 0.075

DIGITS_THAT_FIT = 6  # in a tick's label, between the y axis and its own label
MARKERS_ON_A_LINE = 12
FEW_FIGURES = 24  # for these, starting workers would take longer than drawing


def draw_all(
    figures: Sequence[FigureRecord], export: str | None, jobs: int, progress: Callable[[int, int], None] | None
) -> tuple[dict[str, str], dict[str, bytes]]:
    """Draw every figure.

    Args:
        figures: Their data.
        export: "svg" or "pdf" to get each as a file too, or None.
        jobs: How many processes may draw.
        progress: Called with the number drawn so far, and the total.

    Returns:
        Each figure as SVG for the page, by name; and the files to export, by path.
    """
    drawings: Any = map(draw, figures, repeat(export))
    if jobs > 1 and len(figures) > FEW_FIGURES:
        from joblib import Parallel, delayed

        drawings = Parallel(jobs, return_as="generator")(delayed(draw)(figure, export) for figure in figures)
    inline = {}
    exported = {}
    for count, (figure, files) in enumerate(zip(figures, drawings, strict=True), 1):
        svg = files["svg"].decode()
        inline[figure["name"]] = svg[svg.index("<svg") :]
        if export:
            exported[f"figures/{slug(figure['name'])}.{export}"] = files[export]
        if progress:
            progress(count, len(figures))
    return inline, exported


def draw(data: FigureRecord, export: str | None = None) -> dict[str, bytes]:
    """One figure as SVG, and in the format to export, by format."""
    files = {}
    # The salt keeps the ids of one figure apart from those of the others on the same page.
    with matplotlib.rc_context(STYLE | {"svg.hashsalt": data["name"]}), warnings.catch_warnings(action="ignore"):
        figure = _figure(data)
        for kind in {"svg", export or "svg"}:
            left_out = ("Date", "Creator", "Format", "Type") if kind == "svg" else ("CreationDate",)
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, metadata=dict.fromkeys(left_out))
            files[kind] = buffer.getvalue()
    return files


def _figure(data: FigureRecord) -> Figure:
    series = data["series"]
    labels = [_short(one["label"], 48) for one in series]
    categories = _categories(series)
    names = [_short(name, 24) for name in categories]
    are_names_turned = not data.get("thin_ticks") and len(names) * (_longest(names) + 1) > 80
    legend_columns = max(1, min(len(labels), 92 // (_longest(labels) + 7)))

    below = BOTTOM_MARGIN + LEGEND_ROW * math.ceil(len(labels) / legend_columns)
    if are_names_turned:
        below += TURNED_LETTER * _longest(names)
    height = AXES_HEIGHT + TOP_MARGIN + below
    figure = Figure((WIDTH, height))
    axes_width = 1 - (LEFT_MARGIN + RIGHT_MARGIN) / WIDTH
    axes = figure.add_axes((LEFT_MARGIN / WIDTH, below / height, axes_width, AXES_HEIGHT / height))

    if data.get("x_log") and any(_has_positive(one["x"]) for one in series):
        axes.set_xscale("log", nonpositive="mask")
    if data.get("y_log") and any(_has_positive(one["y"]) for one in series):
        axes.set_yscale("log", nonpositive="mask")
    position_of = {name: position for position, name in enumerate(categories)}
    bars = [number for number, one in enumerate(series) if one["style"] == "bars"]
    handles = [_plot(axes, one, number, position_of, bars) for number, one in enumerate(series)]
    _label_axes(axes, data)
    if names:
        _label_categories(axes, names, data.get("thin_ticks", False), are_names_turned)
    if handles:
        spacing = {"columnspacing": 1.2, "labelspacing": 0.35}
        figure.legend(handles, labels, loc="lower center", ncols=legend_columns, frameon=False, fontsize=8, **spacing)
    return figure


def _categories(series: list[SeriesRecord]) -> list[str]:
    """The names along the x axis, in order of first appearance."""
    names = []
    for one in series:
        names += [x for x in one["x"] if isinstance(x, str)]
    return list(dict.fromkeys(names))


def _has_positive(values: Iterable[Any]) -> bool:
    return any(isinstance(value, int | float) and value > 0 for value in values)


def _plot(axes: Axes, series: SeriesRecord, number: int, position_of: Mapping[str, int], bars: list[int]) -> Any:
    """Draw the series of this number, and return its handle for the legend. ``bars`` numbers those of bars."""
    x = np.array([position_of.get(value, value) for value in series["x"]], dtype=float)
    y = np.array(series["y"], dtype=float)
    look = series.get("solver", series.get("look", number))
    match series["style"]:
        case "band":
            return axes.axhspan(y[0], y[1], color="#e6f0e6", linewidth=0, zorder=0)
        case "limit":
            return _plot_limit(axes, x, y, number)
        case "reference":
            return axes.plot(x, y, color="black", linestyle=DASHES[number % len(DASHES)], linewidth=1.5)[0]
        case "bars":
            return _plot_bars(axes, x, y, COLOURS[look % len(COLOURS)], bars.index(number), len(bars))
        case _:
            return axes.plot(x, y, **_line_style(series, look))[0]


def _plot_limit(axes: Axes, x: np.ndarray, y: np.ndarray, number: int) -> Any:
    dashes = (0, (5, 2 + 2 * (number % 3)))
    if len(set(y)) == 1:
        return axes.axhline(y[0], color="black", linestyle=dashes, linewidth=0.9)
    return axes.plot(x, y, color="black", linestyle=dashes, linewidth=0.9)[0]


def _plot_bars(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, place: int, side_by_side: int) -> Any:
    spacing = 1
    if len(set(x)) > 1:
        spacing = np.diff(np.unique(x)).min()
    width = 0.8 / side_by_side * spacing
    shifted = x + (place - (side_by_side - 1) / 2) * width
    hatch = HATCHES[place % len(HATCHES)]
    return axes.bar(shifted, y, width, color=colour, hatch=hatch, edgecolor="white", linewidth=0)


def _line_style(series: SeriesRecord, look: int) -> dict[str, Any]:
    """Matplotlib's keywords for a series of points, or for a line with a few markers."""
    count = len(series["x"])
    colour = COLOURS[look % len(COLOURS)]
    style: dict[str, Any] = {
        "color": colour,
        "marker": MARKERS[look % len(MARKERS)],
        "markerfacecolor": "none",
        "markersize": 4.5,
        "markeredgewidth": 0.9,
    }
    if "solver" in series:
        style["gid"] = f"solver-{look}"  # the page's script fades the other solvers by this id
    if series["style"] == "points":
        style["linestyle"] = "none"
        if count >= 300:
            style["markersize"] = 2.5
        if count == 1:  # a marked point, such as a chosen design, must stand out from a cloud of others
            style |= {"markersize": 7, "markerfacecolor": colour, "markeredgecolor": "black"}
        return style
    every = max(1, math.ceil(count / MARKERS_ON_A_LINE))
    style |= {"linestyle": DASHES[look % len(DASHES)], "linewidth": 1, "markevery": (look % every, every)}
    if series["style"] == "step":
        style["drawstyle"] = "steps-post"
    return style


def _label_axes(axes: Axes, data: FigureRecord) -> None:
    axes.set_title(_short(data["title"], 88), loc="left", fontsize=9, fontweight="bold", y=1.02)
    axes.set_xlabel(clean(data["x_label"]))
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _set_log_ticks(axis)
    if axes.get_xscale() == "linear" and all(map(_has_whole_x, data["series"])):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if "y_floor" in data:
        axes.set_ylim(bottom=data["y_floor"])
    _label_y_axis(axes, clean(data["y_label"]))


def _label_y_axis(axes: Axes, label: str) -> None:
    """The ticks' common factor goes into the label, clear of the title. Long ticks take their room from the plot."""
    formatter = axes.yaxis.get_major_formatter()
    ticks = formatter.format_ticks(list(axes.yaxis.get_majorticklocs()))
    if formatter.get_offset():
        label = f"{label}, × {formatter.get_offset()}"
        axes.yaxis.offsetText.set_visible(False)
    more_room = TICK_DIGIT * max(0, _longest(ticks) - DIGITS_THAT_FIT)
    place = axes.get_position()
    width = place.width - more_room / WIDTH
    axes.set_position((place.x1 - width, place.y0, width, place.height))
    axes.set_ylabel(label)
    axes.yaxis.set_label_coords(-(Y_LABEL_DISTANCE + more_room) / (width * WIDTH), 0.5)


def _has_whole_x(series: SeriesRecord) -> bool:
    return all(isinstance(x, int) for x in series["x"])


def _set_log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    in_each_decade = (1, 2, 5) if high < 200 * low else (1,)
    axis.set_major_locator(LogLocator(numticks=7, subs=in_each_decade))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-")))


def _label_categories(axes: Axes, names: list[str], only_as_many_as_fit: bool, are_turned: bool) -> None:
    step = math.ceil(len(names) / 50)
    if only_as_many_as_fit:
        step = math.ceil(len(names) * (_longest(names) + 3) / 70)
    turn: dict[str, Any] = {}
    if are_turned:
        turn = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(names), step), names[::step], **turn)
    axes.grid(False, axis="x")


def _longest(texts: Iterable[str]) -> int:
    return max(map(len, texts), default=0)


def _short(text: str, most: int) -> str:
    """The text on one line, with its middle cut out if it is longer than ``most``."""
    text = " ".join(clean(text).split())
    if len(text) <= most:
        return text
    half = most // 2
    return f"{text[: half - 1]}…{text[-half:]}"
