"""Figures of several panels."""

from typing import Any

import pandas as pd

from truesurv.results.digests import error_spread
from truesurv.results.outcome import Outcome

from . import charts
from .style import BLUE, GREEN, GREY, ORANGE, PINK, SKY, dress, intervals, legend

_SETTING = ["survival", "detection", "psi_OU", "psi_UO", "occasions", "releases"]
_METHODS = {
    ("cjs", "none"): ("CJS", GREY),
    ("gilroy", "naive"): ("Gilroy, naive kernel", ORANGE),
    ("default", "naive"): ("default, naive kernel", PINK),
    ("gilroy", "true"): ("Gilroy, true kernel", SKY),
    ("default", "true"): ("default, true kernel", BLUE),
    ("joint", "estimated"): ("joint", GREEN),
}


def survival(result: Outcome, figure: Any) -> None:
    labels = list(charts.survival_classes(result))[: 8 if result.command == "run" else 1]
    columns = min(len(labels), 2)
    rows = -(-len(labels) // columns)
    figure.set_size_inches(8.5, 3.6 * rows)
    for i, label in enumerate(labels, 1):
        ax = figure.add_subplot(rows, columns, i)
        charts.survival(result, ax, label if result.command == "run" else None)
        if ax.get_legend():
            ax.get_legend().remove()
    if (entries := figure.axes[0].get_legend_handles_labels())[0]:
        figure.legend(
            *entries, loc="outside upper center", ncols=4, frameon=False, fontsize="small"
        )


def moves(result: Outcome, figure: Any) -> None:
    kernels = result.moves["kernel"].unique()
    figure.set_size_inches(8.5, 3.6 * len(kernels))
    for i, kernel in enumerate(kernels, 1):
        charts.moves(result, figure.add_subplot(len(kernels), 1, i), kernel)


def curves(result: Outcome, figure: Any) -> None:
    table = result.curves[result.curves["model"] == result.curves["model"][0]]
    keys = list(dict.fromkeys(zip(table["parameter"], table["covariate"], strict=True)))[:6]
    columns = min(len(keys), 2)
    rows = -(-len(keys) // columns)
    figure.set_size_inches(8.5, 3.4 * rows)
    for i, key in enumerate(keys, 1):
        charts.curves(result, figure.add_subplot(rows, columns, i), key)


def design(result: Outcome, figure: Any) -> None:
    """A column for each of the first settings, along the setting that takes the most values."""
    table = result.design
    along = table[_SETTING].nunique()[::-1].idxmax()
    others = [name for name in _SETTING if name != along]
    varied = [name for name in others if table[name].nunique() > 1]
    groups = list(table.groupby(others, sort=False))[:12]
    columns, blocks = min(len(groups), 3), -(-len(groups) // 3)
    figure.set_size_inches(8.5, 6.6 * blocks)
    axes = figure.subplots(3 * blocks, columns, sharex=True, sharey="row", squeeze=False)
    lines = [
        ("cjs", "phi", "survival, CJS", GREY, "s--"),
        ("temporary-emigration", "phi", "survival", BLUE, "o-"),
    ]
    lines += [
        ("temporary-emigration", name, name, colour, ".-")
        for name, colour in (("p", ORANGE), ("psi_OU", GREEN), ("psi_UO", PINK))
    ]
    for ax in axes.ravel():
        ax.set_visible(False)
    for i, (_, rows) in enumerate(groups):
        bias, cv, power = panel = axes[3 * (i // 3) : 3 * (i // 3) + 3, i % 3]
        for model, parameter, label, colour, marks in lines:
            line = rows[(rows["model"] == model) & (rows["parameter"] == parameter)].sort_values(
                along
            )
            style = {
                "color": colour,
                "markersize": 3.5,
                "linewidth": 1.1,
                "zorder": 3 if parameter == "phi" else 2,
            }
            bias.plot(line[along], line["bias"], marks, label=None if i else label, **style)
            cv.plot(line[along], 100 * line["cv"], marks, **style)
        power.plot(
            line[along], line["power_2ct"], "o-", color="black", markersize=3.5, linewidth=1.1
        )
        titles = ", ".join(f"{name} {rows[name].iloc[0]:g}" for name in varied), "", ""
        for ax, name, title in zip(panel, ("bias", "CV (%)", "power of 2.Ct"), titles, strict=True):
            ax.set_visible(True)
            dress(
                ax,
                {"psi_UO": "return, psi_UO"}.get(along, along) if ax is power else "",
                "" if i % 3 else name,
            )
            ax.set_title(title, loc="left", fontsize="small")
            if along == "psi_UO":
                ax.axvline(1 - rows["psi_OU"].iloc[0], color=GREY, linestyle=":", linewidth=0.8)
        bias.set_ylim(-0.2, 0.2)
        cv.set_ylim(0, min(200, 110 * table["cv"].max()))
        power.set_ylim(0, 1.05)
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize="small")


def study(result: Outcome, figure: Any) -> None:
    """Gilroy et al.'s figure or, for other scenarios alone, their errors."""
    table = result.replicates
    if table["scenario"].str.match(r"S\d|plot\d").any():
        _gilroy_figure(table, figure)
    else:
        _errors(table, figure)


def _errors(table: pd.DataFrame, figure: Any) -> None:
    fits = table.groupby(["scenario", "kernel", "class"], sort=False)
    figure.set_size_inches(8.5, 1 + 0.25 * fits.ngroups)
    ax = figure.add_subplot()
    for i, (_, rows) in enumerate(fits):
        spread = error_spread(rows).iloc[0]
        ax.plot(spread[["lower", "upper"]], [i, i], color=BLUE, linewidth=1.2)
        ax.plot(spread["estimate"], i, "o", color=BLUE, markersize=4)
    ax.set_yticks(
        range(fits.ngroups), [", ".join(filter(None, key)) for key, _ in fits], fontsize="small"
    )
    ax.axvline(0, color="black", linewidth=0.8)
    ax.invert_yaxis()
    dress(ax, "error of survival: median, 10% to 90%", "")


def _gilroy_figure(table: pd.DataFrame, figure: Any) -> None:
    figure.set_size_inches(9, 7.6)
    grid = figure.add_gridspec(2, 6)
    # As in the paper, the upper panels show low detection and a fixed kernel.
    wide = table[table["scenario"].str.endswith("p0.5-fixed")]
    for i, (key, letter) in enumerate(
        zip([("cjs", "none"), ("gilroy", "true"), ("joint", "estimated")], "abc", strict=True)
    ):
        ax, rows = figure.add_subplot(grid[0, 2 * i : 2 * i + 2]), _method(wide, key)
        intervals(ax, rows["truth"], rows, color=_METHODS[key][1], linewidth=0.5, markersize=3)
        ax.axline((0, 0), slope=1, color="black", linewidth=0.8)
        ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        dress(
            ax,
            "true juvenile survival",
            "" if i else "estimate and 95% interval",
            f"{letter}) {_METHODS[key][0]}",
        )
    for i, (suffix, title) in enumerate((("", "d) one plot"), ("-far", "e) with a far plot"))):
        ax = figure.add_subplot(grid[1, 3 * i : 3 * i + 3])
        for k, (key, (label, colour)) in enumerate(_METHODS.items()):
            for j, percentile in enumerate((25, 50, 75)):
                rows = _method(table[table["scenario"] == f"plot{percentile}{suffix}"], key)
                if len(rows):
                    intervals(
                        ax,
                        [j + 0.12 * (k - 2.5)],
                        error_spread(rows),
                        color=colour,
                        label=None if i or j else label,
                    )
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_xticks(range(3), ["25th", "50th", "75th"])
        ax.set(xlim=(-0.5, 2.5), ylim=(-0.45, 0.5))
        legend(ax, ncols=2, loc="upper center")
        dress(
            ax,
            "percentile of dispersal that the plot spans",
            "" if i else "error: median, 10% to 90%",
            title,
        )


def _method(table: pd.DataFrame, key: tuple[str, str]) -> pd.DataFrame:
    return table[(table["method"] == key[0]) & (table["kernel"] == key[1])]


def sensitivity(result: Outcome, figure: Any) -> None:
    """A panel for the young's kernel, and one for the adults' if they move."""
    table = result.sensitivity
    parts = (
        [rows for _, rows in table.groupby("kernel", sort=False)] if "kernel" in table else [table]
    )
    figure.set_size_inches(8.5, 0.8 + 3 * len(parts))
    for number, rows in enumerate(parts, 1):
        charts.sensitivity(result, figure.add_subplot(len(parts), 1, number), rows)
