"""Draws a figure from its data. Series differ in marker and dashes as well as colour, so they read in grey."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from .text import clean, slug

Spec = Mapping[str, Any]
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")  # Okabe and Ito
MARKERS = ("o", "s", "^", "v", "D", "x", "+", "<", ">", "*", "p", "h", "1", "2", "d", "P", "X")
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "///", "...", "xxx", "\\\\\\")
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM, LEGEND_ROW = 6.4, 2.5, 0.75, 0.2, 0.35, 0.5, 0.17  # inches
STYLE: Any = {"font.size": 8.5, "text.parse_math": False, "svg.fonttype": "none", "pdf.fonttype": 42}
STYLE |= {"axes.spines.top": False, "axes.spines.right": False, "axes.formatter.useoffset": False}
STYLE |= {
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
FEW = 24  # figures, for which starting workers would take longer than drawing


def draw_all(
    specs: Sequence[Spec], export: str | None, jobs: int, progress: Callable[[int, int], None] | None
) -> tuple[dict[str, str], dict[str, bytes]]:
    """Each figure as SVG for the page, by name; and if asked, as files to export, by path."""
    inline, exported = {}, {}
    if jobs > 1 and len(specs) > FEW:
        from joblib import Parallel, delayed

        drawn: Any = Parallel(jobs, return_as="generator")(delayed(draw)(spec, export) for spec in specs)
    else:
        drawn = map(draw, specs, repeat(export))
    for count, (spec, files) in enumerate(zip(specs, drawn, strict=True), 1):
        svg = files["svg"].decode()
        inline[spec["name"]] = svg[svg.index("<svg") :]
        if export:
            exported[f"figures/{slug(spec['name'])}.{export}"] = files[export]
        if progress:
            progress(count, len(specs))
    return inline, exported


def draw(spec: Spec, export: str | None = None) -> dict[str, bytes]:
    # The salt keeps the ids of one figure apart from those of the others on the same page.
    with matplotlib.rc_context(STYLE | {"svg.hashsalt": spec["name"]}), warnings.catch_warnings(action="ignore"):
        figure, files = _figure(spec), {}
        for kind in {"svg", export or "svg"}:
            blank = ("Date", "Creator", "Format", "Type") if kind == "svg" else ("CreationDate",)
            figure.savefig(buffer := io.BytesIO(), format=kind, metadata=dict.fromkeys(blank))
            files[kind] = buffer.getvalue()
    return files


def _figure(spec: Spec) -> Figure:
    """Margins are worked out here, since matplotlib's own layout would draw everything twice."""
    series = spec["series"]
    labels = [_short(x["label"], 48) for x in series]
    categories = list(dict.fromkeys(x for one in series for x in one["x"] if isinstance(x, str)))
    names = [_short(name, 24) for name in categories]
    is_turned = not spec.get("thin_ticks") and len(names) * (max(map(len, names), default=0) + 1) > 80
    columns = max(1, min(len(labels), 92 // (max(map(len, labels), default=0) + 7)))
    below = (
        BOTTOM
        + is_turned * 0.05 * max(map(len, names), default=0)
        + LEGEND_ROW * math.ceil(len(labels) / columns)
        + 0.08
    )
    height = HEIGHT + TOP + below
    figure = Figure((WIDTH, height))
    axes = figure.add_axes((LEFT / WIDTH, below / height, 1 - (LEFT + RIGHT) / WIDTH, HEIGHT / height))
    for axis, set_scale in (("x", axes.set_xscale), ("y", axes.set_yscale)):
        if spec.get(f"{axis}_log") and any(isinstance(v, int | float) and v > 0 for one in series for v in one[axis]):
            set_scale("log", nonpositive="mask")
    position = {name: k for k, name in enumerate(categories)}
    bars = [k for k, one in enumerate(series) if one["style"] == "bars"]
    handles = [_plot(axes, one, k, position, bars) for k, one in enumerate(series)]
    _label_axes(axes, spec, names, is_turned)
    if handles:
        figure.legend(
            handles,
            labels,
            loc="lower center",
            ncols=columns,
            frameon=False,
            fontsize=8,
            columnspacing=1.2,
            labelspacing=0.35,
        )
    return figure


def _plot(axes: Axes, series: Spec, k: int, position: Mapping[str, int], bars: list[int]) -> Any:
    x = np.array([position.get(value, value) for value in series["x"]], dtype=float)
    y, style, key = np.array(series["y"], dtype=float), series["style"], series.get("key", series.get("look", k))
    colour = COLOURS[key % len(COLOURS)]
    gid = f"solver-{key}" if "key" in series else None
    if style == "band":
        return axes.axhspan(y[0], y[1], color="#e6f0e6", linewidth=0, zorder=0)
    if style == "limit":
        dashes = (0, (5, 2 + 2 * (k % 3)))
        if len(set(y)) == 1:
            return axes.axhline(y[0], color="black", linestyle=dashes, linewidth=0.9)
        return axes.plot(x, y, color="black", linestyle=dashes, linewidth=0.9)[0]
    if style == "reference":
        return axes.plot(x, y, color="black", linestyle=DASHES[k % len(DASHES)], linewidth=1.5)[0]
    if style == "bars":
        place, width = bars.index(k), 0.8 / len(bars) * (np.diff(np.unique(x)).min() if len(set(x)) > 1 else 1)
        shifted = x + (place - (len(bars) - 1) / 2) * width
        return axes.bar(
            shifted, y, width, color=colour, hatch=HATCHES[place % len(HATCHES)], edgecolor="white", linewidth=0
        )
    look: Any = {"color": colour, "marker": MARKERS[key % len(MARKERS)], "markerfacecolor": "none", "gid": gid}
    look |= {"markersize": 4.5 if len(x) < 300 or style != "points" else 2.5, "markeredgewidth": 0.9}
    if style == "points":
        if len(x) == 1:  # a marked point, such as a chosen design, must stand out from a cloud of others
            look |= {"markersize": 7, "markerfacecolor": colour, "markeredgecolor": "black"}
        return axes.plot(x, y, linestyle="none", **look)[0]
    every = max(1, math.ceil(len(x) / 12))
    look |= {"linestyle": DASHES[key % len(DASHES)], "linewidth": 1, "markevery": (key % every, every)}
    return axes.plot(x, y, drawstyle="steps-post" if style == "step" else "default", **look)[0]


def _label_axes(axes: Axes, spec: Spec, names: list[str], is_turned: bool) -> None:
    axes.set_title(_short(spec["title"], 88), loc="left", fontsize=9, fontweight="bold", y=1.02)
    axes.set_xlabel(clean(spec["x_label"]))
    axes.set_ylabel(clean(spec["y_label"]))
    axes.yaxis.set_label_coords(-0.105, 0.5)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(numticks=7, subs=(1, 2, 5) if high < 200 * low else (1,)))
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-")))
    if names:
        step = (
            math.ceil(len(names) * (max(map(len, names)) + 3) / 70)
            if spec.get("thin_ticks")
            else math.ceil(len(names) / 50)
        )
        turn: Any = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_turned else {}
        axes.set_xticks(range(0, len(names), step), names[::step], **turn)
        axes.grid(False, axis="x")
    elif axes.get_xscale() == "linear" and all(isinstance(x, int) for one in spec["series"] for x in one["x"]):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if "y_floor" in spec:
        axes.set_ylim(bottom=spec["y_floor"])


def _short(text: str, most: int) -> str:
    text = " ".join(clean(text).split())
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
