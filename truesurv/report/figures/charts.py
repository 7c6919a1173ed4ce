"""Charts of estimates. Each draws on one axis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from truesurv.report.pages.blocks import MODEL_NAMES
from truesurv.results.digests import closed_form_intervals
from truesurv.results.names import AS_GIVEN, class_name
from truesurv.results.outcome import Outcome

from .elsewhere import far_moves
from .style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    SKY,
    distance_axis,
    dress,
    intervals,
    legend,
    literal,
)

_MODEL_COLOURS = dict(zip(MODEL_NAMES, (GREY, BLUE, GREEN), strict=True))


def survival_classes(result: Outcome) -> dict[str, pd.DataFrame]:
    """Survival estimates by age, state and group: of every model of a run, or of a fit's best."""
    table = result.estimates[result.estimates["parameter"].isin(["phi", "S"])]
    if result.command == "fit":
        table = table[table["model"] == table["model"].iloc[0]]
    label = table[["age", "state", "group", "detail"]].apply(
        lambda row: ", ".join(filter(None, row)), axis=1
    )
    return dict(list(table.groupby(label, sort=False)))


def survival(result: Outcome, ax: Any, label: str | None = None) -> None:
    """One class or, by default, the first of a run and all of a fit."""
    classes = survival_classes(result)
    if result.command == "fit":
        series = [
            (name, rows, COLOURS[i % len(COLOURS)])
            for i, (name, rows) in enumerate(classes.items())
        ][:14]
    else:
        label = next(iter(classes)) if label is None else label
        series = [
            (MODEL_NAMES[m], rows, _MODEL_COLOURS[m])
            for m, rows in classes[label].groupby("model", sort=False)
        ]
    occasions = pd.concat([rows for _, rows, _ in series])["occasion"].dropna()
    for i, (name, rows, colour) in enumerate(series):
        yearly, shift = rows[rows["occasion"].notna()], 0.6 * ((i + 0.5) / len(series) - 0.5)
        if len(yearly):
            intervals(ax, yearly["occasion"] + shift, yearly, color=colour, label=literal(name))
            ax.axhline(rows["estimate"].iloc[0], color=colour, linewidth=0.8, linestyle=":")
        else:
            intervals(ax, [i], rows, color=colour)
    if len(occasions):
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    else:
        ax.set_xticks(range(len(series)), [literal(name or "all animals") for name, _, _ in series])
        ax.set_xlim(-0.6, len(series) - 0.4)
    ax.set_ylim(0, 1.02)
    dress(ax, "occasion (dotted: mean)" if len(occasions) else "", "survival", label or "")


def kernel(result: Outcome, ax: Any) -> None:
    for i, (name, rows) in enumerate(result.kernel.groupby("kernel", sort=False)):
        colour = COLOURS[i % len(COLOURS)]
        ax.plot(rows["distance"], rows["share_within"], color=colour, label=literal(name))
    if result.kernel["kernel"].nunique() > 1:
        legend(ax, ncols=2)
    distance_axis(ax)
    ax.set_ylim(0, 1)
    ax.grid(color="#e6e9ec")
    dress(ax, "distance (m)", "share settled within")


def moves(result: Outcome, ax: Any, kernel: str | None = None) -> None:
    """The moves of one kernel; by default, the first."""
    table = result.moves[result.moves["kernel"] == (kernel or result.moves["kernel"][0])]
    weights = result.families[result.families["kernel"] == table["kernel"].iloc[0]]
    weights = weights.groupby("family")["weight"].sum() / weights["weight"].sum()
    several = table["family"].nunique() > 1
    for colour, (family, rows) in zip(COLOURS, table.groupby("family", sort=False), strict=False):
        name = f"{family} ({weights[family]:.0%})" if several else family
        ax.plot(rows["distance"], rows["within_plots"], color=colour, linewidth=1.3, label=name)
        ax.plot(rows["distance"], rows["of_all"], "--", color=colour, linewidth=1.1)
    ax.plot(
        rows["distance"], rows["observed"], "o", color="black", markersize=2.5, label="observed"
    )
    ax.plot([], [], color="black", linewidth=1.2, label="predicted within the plots")
    ax.plot([], [], "--", color="black", linewidth=1.1, label="all survivors")
    unseen = rows["distance"][rows["in_sight"] == 0]
    ax.axvspan(
        unseen.min(),
        unseen.max(),
        color="#e6e9ec",
        linewidth=0,
        label="no plot could see" if "elsewhere" in result.tables else "nobody could see",
    )
    ax.set(xlim=(rows["distance"].min(), rows["distance"].max()), ylim=(0, 1.02))
    if "elsewhere" in result.tables:
        far_moves(result, ax, table["kernel"].iloc[0])
    distance_axis(ax)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    titled = result.moves["kernel"].nunique() > 1
    title = {"kernel": "juveniles", "adult kernel": "adults"}[table["kernel"].iloc[0]] * titled
    dress(ax, "distance moved (m)", "share within", title)


def sensitivity(result: Outcome, ax: Any, table: Any = None) -> None:
    """Of the first class, in sensitivity.csv or in a `table` of some of its rows."""
    colours = {
        AS_GIVEN: BLUE,
        "gaussian": ORANGE,
        "exponential": PINK,
        "lognormal": SKY,
        "cauchy": GREEN,
    }
    table = result.sensitivity if table is None else table
    classes = table.apply(class_name, axis=1)
    table = table[classes == classes.iloc[0]]
    for (model, family), rows in table.groupby(["model", "family"], sort=False):
        dependent, given = model == "habitat_dependent", family == AS_GIVEN
        style = {
            "color": colours[family],
            "linestyle": "--" if dependent else "-",
            "linewidth": 2.2 if given else 1.1,
            "marker": "x" if len(rows) == 1 else "",
        }
        ax.plot(
            rows["median"],
            rows["estimate"],
            label=None if dependent else "family used" if given else family,
            **style,
        )
        if given:
            ax.fill_between(
                rows["median"], rows["lower"], rows["upper"], color=BLUE, alpha=0.1, linewidth=0
            )
            used = rows[rows["factor"] == 1]
            ax.plot(
                used["median"],
                used["estimate"],
                "o",
                color="black",
                markersize=5,
                zorder=5,
                label=None if dependent else "kernel used",
            )
    if table["model"].nunique() > 1:
        ax.plot([], [], color="black", linewidth=1, label="habitat ignored")
        ax.plot([], [], "--", color="black", linewidth=1, label="by habitat")
    distance_axis(ax)
    ax.set_ylim(max(0, min(table["lower"].min(), 1) - 0.1), 1)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    dress(
        ax,
        "median dispersal distance (m)",
        literal(f"true {classes.iloc[0]}"),
    )


def curves(result: Outcome, ax: Any, key: tuple[str, str] | None = None) -> None:
    """One rate along one covariate; by default, the first."""
    table = result.curves[result.curves["model"] == result.curves["model"][0]]
    rate, covariate = key or table[["parameter", "covariate"]].iloc[0]
    table = table[(table["parameter"] == rate) & (table["covariate"] == covariate)]
    classes = table.groupby(["age", "state", "group", "detail"], sort=False)
    for colour, (names, rows) in zip(COLOURS, classes, strict=False):
        ax.plot(
            rows["value"],
            rows["estimate"],
            color=colour,
            label=literal(", ".join(filter(None, names))),
        )
        ax.fill_between(
            rows["value"], rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0
        )
        if "apparent" in rows:
            ax.plot(rows["value"], rows["apparent"], "--", color=colour, linewidth=1.1)
            limits = rows["value"], rows["apparent_lower"], rows["apparent_upper"]
            ax.fill_between(*limits, color=colour, alpha=0.07, linewidth=0)
    ax.set_ylim(0, 1)
    legend(ax)
    dress(
        ax,
        literal(covariate),
        {"phi": "apparent survival", "S": "true survival", "p": "detection"}[rate],
    )


def predictive(result: Outcome, ax: Any) -> None:
    rows = result.predictive[result.predictive["model"] == result.models["model"][0]]
    ax.plot(rows["observed"], rows["replicated"], ".", color=BLUE, alpha=0.35)
    ax.axline((rows["observed"].median(),) * 2, slope=1, color=GREY, linewidth=1)
    dress(
        ax,
        "discrepancy of the data",
        "discrepancy of simulated data",
        f"Bayesian P = {result.models['predictive_p'][0]:.2f}",
    )


def closed_form(result: Outcome, ax: Any) -> None:
    rows = result.closed_form[result.closed_form["group"] == ""]
    for name, label, colour, shift in (
        ("phi", "survival to the next occasion", BLUE, 0.08),
        ("p", "detection", ORANGE, -0.08),
    ):
        bars = closed_form_intervals(rows, name)
        intervals(ax, rows["occasion"] + shift, bars, color=colour, label=label)
    ax.set_ylim(0, max(1.05, np.nan_to_num(rows["phi"].max()) + 0.05))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax, loc="lower right")
    dress(ax, "occasion", "probability")


def distances(result: Outcome, ax: Any) -> None:
    rows, family = result.distances, result.kernels["family"][0]
    ax.plot(
        rows["distance"], rows["observed"], "o", color="black", markersize=3.5, label="recaptures"
    )
    ax.plot(rows["distance"], rows["expected"], color=BLUE, label=f"expected recaptures ({family})")
    ax.plot(rows["distance"], rows["naive"], ":", color=ORANGE, label="naive kernel")
    ax.plot(
        rows["distance"], rows["kernel"], "--", color=BLUE, label="fitted kernel: all survivors"
    )
    distance_axis(ax)
    legend(ax)
    dress(ax, "distance (m)", "share within")


def destinations(result: Outcome, ax: Any) -> None:
    flows, names = result.destinations, result.plot_residence["plot"]
    share = flows.iloc[:, -1].to_numpy(float).reshape(len(names), -1)
    own, outside = np.diag(share), share[:, -1]
    for label, width, left, colour in (
        ("own plot", own, 0, BLUE),
        ("other plots", 1 - own - outside, own, SKY),
        ("outside", outside, 1 - outside, "#d5dade"),
    ):
        ax.barh(range(len(names)), width, left=left, color=colour, label=label)
    ax.set_yticks(range(len(names)), map(literal, names))
    ax.set(xlim=(0, 1), ylim=(len(names) - 0.4, -0.6))
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    dress(
        ax,
        f"share of survivors (habitat {flows.columns[-1].removeprefix('share_')})",
        "released in",
    )


def buffers(result: Outcome, ax: Any) -> None:
    for name, label, colour in (
        ("r_independent", "habitat ignored", BLUE),
        ("r_dependent", "by habitat", GREEN),
    ):
        if name in result.buffers:
            ax.plot(
                result.buffers["buffer"],
                result.buffers[name],
                "o-",
                color=colour,
                markersize=4,
                label=label,
            )
    ax.set_ylim(0, 1)
    legend(ax, loc="lower right")
    dress(ax, "buffer (m)", "mean r")
