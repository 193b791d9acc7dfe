"""Exponents against a parameter, against time, and against their index."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from covlyap.arrays import Array
from covlyap.plotting.style import BLACK, COLOURS, GREY, LINES, RED, label_axis, legend_above

if TYPE_CHECKING:
    import pandas as pd

SHOWN = 6
_FLATTENING, _MOST_MARKERS = 4.0, 150
_MARKERS = "osD^v<"


def exponent_symbol(index: int, kind: str, direction: str = "", sign: str = "") -> str:
    """A local exponent in the usual notation, such as −⁽⁻⁾Λ₃ with `kind` above."""
    prefix = rf"{{}}^{{({direction})}}\!" if direction else ""
    return rf"${sign}{prefix}\Lambda_{{{index}}}^{{\mathrm{{{kind}}}}}$"


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def is_logarithmic(values: Array) -> bool:
    values = np.unique(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 3 * values[0]:
        return False
    return bool(np.allclose(np.diff(np.log(values), 2), 0, atol=1e-9))


def draw_sweep(canvas: Figure, table: "pd.DataFrame", spare: int = 0) -> list[Axes]:
    """The table's first column is the parameter. `spare` panels stay empty on top.

    Exponents that would flatten λ1 get a panel of their own.
    """
    table = table.sort_values(table.columns[0])
    x, disagree, failed = table.iloc[:, 0], ~table["replicas_agree"], table["status"] != "ok"
    count = min(SHOWN, sum(column.startswith("lambda_") for column in table.columns[1:]))
    exponents = [table[f"lambda_{i + 1}"].replace(-np.inf, np.nan) for i in range(count)]
    leading = _FLATTENING * exponents[0].abs().max()
    near = sum(not values.abs().quantile(0.8) > leading for values in exponents)
    heights = [5] * spare + [3] + [2] * (1 + (near < count))
    *_, bottom = panels = list(canvas.subplots(len(heights), sharex=True, height_ratios=heights))
    top, is_dense = panels[spare], len(table) > _MOST_MARKERS
    for i, values in enumerate(exponents):
        panels[spare + (i >= near)].errorbar(
            x,
            values,
            None if is_dense else table[f"stderr_{i + 1}"],
            marker="" if is_dense else _MARKERS[i],
            markersize=2.2,
            linewidth=0.8,
            capsize=1.2,
            color=COLOURS[i],
            label=rf"$\lambda_{i + 1}$",
        )
    bottom.plot(
        x, table["kaplan_yorke"], "o-", color=BLACK, markersize=2.2 * (not is_dense), linewidth=0.8
    )
    for flags, label, mark in (
        (disagree, "replicas disagree", {"marker": "o", "markersize": 6, "fillstyle": "none"}),
        (failed, "failed", {"marker": "x"}),
    ):
        if flags.any():
            along = {"transform": bottom.get_xaxis_transform(), "linestyle": "none"} | mark
            bottom.plot(x[flags], np.full(flags.sum(), 0.05), color=RED, label=label, **along)
    if disagree.any() or failed.any():
        legend_above(bottom, 2)
    zero_line(top)
    for axes in panels[spare:-1]:
        legend_above(axes, count)
        axes.set_ylabel(r"$\lambda_\ell$")
    bottom.set_xscale("log" if is_logarithmic(x) else "linear")
    bottom.set_ylabel(r"$D_{\mathrm{KY}}$")
    label_axis(bottom.xaxis, table.columns[0])
    return panels


def draw_spectrum(axes: Axes, exponents: Array, stderr: Array) -> None:
    count, finite = len(exponents), np.flatnonzero(np.isfinite(exponents))
    size = np.clip(100 / count, 1, 3.5)
    style = {"markersize": size, "capsize": 2 * (count <= 20), "elinewidth": size / 3}
    axes.errorbar(finite + 1, exponents[finite], stderr[finite], fmt="o", color=BLACK, **style)
    margin = max(0.5, count / 40)
    axes.set(xlabel=r"$\ell$", ylabel=r"$\lambda_\ell$", xlim=(1 - margin, count + margin))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    zero_line(axes)


def draw_convergence(
    canvas: Figure, time: Array, history: Array, exponents: Array, stderr: Array
) -> None:
    left, right = canvas.subplots(1, 2, width_ratios=(1, 1.4))
    finite = np.flatnonzero(np.isfinite(exponents))
    draw_spectrum(left, exponents, stderr)
    for i in finite[:4]:
        right.plot(
            time, history[:, i] - exponents[i], color=COLOURS[i], label=rf"$\lambda_{i + 1}$"
        )
        right.errorbar(time[-1] * (1.03 + 0.025 * i), 0, stderr[i], capsize=2, color=COLOURS[i])
    right.set(xlabel="averaging time", ylabel=r"running average $-\,\lambda_\ell$", xmargin=0.03)
    zero_line(right)
    if len(finite):
        legend_above(right, 4)


def draw_local_exponents(
    axes: Axes, t: Array, exponents: Array, kind: str, direction: str = ""
) -> None:
    count = min(SHOWN, exponents.shape[1])
    for i in range(count):
        label = exponent_symbol(i + 1, kind, direction)
        axes.plot(t, exponents[:, i], linewidth=1.1, linestyle=LINES[i], label=label)
    zero_line(axes)
    axes.set_ylabel(rf"$\Lambda_\ell^{{\mathrm{{{kind}}}}}$")
    legend_above(axes, count)
