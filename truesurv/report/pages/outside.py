"""What a run's page says of the ground outside: what was believed of it, and why."""

from typing import Any

import pandas as pd

from truesurv.results.names import SOURCE_NAMES, TWO_ENDS, class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import GroundSummary, RunSummary, SpaceSummary

from . import spaces
from .blocks import Figure, Folded, shown, with_interval

_SEEMS_CLOSED = 0.5  # a side's chance of turning settlers away
_SIDES = ("north-east", "east", "south-east", "south-west", "west", "north-west")


def _kinds(result: Outcome) -> pd.Series:
    return result.grounds.groupby("ground", sort=False)["weight"].sum()


def belief(result: Outcome, ground: GroundSummary | None) -> str:
    """One or two sentences, for the first screen."""
    space = summary_of(result, RunSummary).space
    if space.kind != "plane" and ground and ground.within in (None, "everywhere"):
        return _beyond_a_network(result, space, ground)
    if not ground or not (ground.within or ground.averaged):
        mapped = ", but for the habitat map" * bool(summary_of(result, RunSummary).habitat)
        return f"The ground outside is taken to be open{mapped}. --within can say otherwise."
    if ground.within:
        told = {"everywhere": "can go anywhere", "plots": "cannot leave the plots"}
        return f"As given, animals {told.get(ground.within, f'live only within {ground.within}')}."
    weights = ", ".join(f"{kind} {weight:.0%}" for kind, weight in _kinds(result).items())
    closed = [
        side
        for side, share in zip(_SIDES, result.sides["closed"], strict=True)
        if share > _SEEMS_CLOSED
    ]
    sides = f" It seems closed to the {', '.join(closed)}." if 0 < len(closed) < len(_SIDES) else ""
    return (
        "The ground outside is weighed by how often animals released near the edge came back: "
        f"{weights}.{sides}"
    )


def _network_weights(result: Outcome, space: SpaceSummary) -> str:
    rows = result.grounds
    names = (
        rows["closed_bearings"].fillna("").where(rows["ground"] == "partly closed", rows["ground"])
    )
    pairs = zip(names.map(spaces.GROUNDS[space.kind]), rows["weight"], strict=True)
    return ", ".join(f"{name} {weight:.0%}" for name, weight in pairs)


def _beyond_a_network(result: Outcome, space: SpaceSummary, ground: GroundSummary) -> str:
    if not ground.averaged:
        return spaces.untold(space) + " --within can say otherwise." * (not ground.within)
    what = (
        "The water past the ends is" if space.kind == "river" else "What lies beyond the sites is"
    )
    return (
        f"{what} weighed by how often animals released near the edge came back: "
        f"{_network_weights(result, space)}."
        + " If there are no others, --within plots says so, and narrows the answer."
        * (space.kind == "sites")
    )


def two_ends(result: Outcome, ground: GroundSummary | None, row: pd.Series) -> str:
    """For a class whose edge looks closed although many recruits come from outside; or nothing."""
    if not ground or TWO_ENDS not in row["reason"]:
        return ""
    rows = result.evidence[result.evidence.apply(class_name, axis=1) == class_name(row)]
    by = rows.set_index("source")["estimate"]
    closed = by["all" if "elsewhere" in result.tables else "plots"]
    return (
        f" The edge looks closed, which gives {closed:.2f}; but {_unmarked(ground):.0%} of "
        f"recruits were unmarked, and if as many young leave as that, it is {by['arrivals']:.2f}. "
        "--within or --marked-share would settle which."
    )


def _unmarked(ground: GroundSummary) -> float:
    assert ground.marked is not None and ground.unmarked is not None
    return ground.unmarked / (ground.marked + ground.unmarked)


def section(result: Outcome, ground: GroundSummary | None) -> list[Any]:
    blocks: list[Any] = []
    if "edge" in result.tables:
        caption = (
            "The share of releases that came back, by fifths of their r on open ground, with 95% "
            "intervals. Where animals can leave, it falls toward the edge, on the left. At a coast "
            "or a barrier it is level."
        )
        if result.edge["kernel"].nunique() > 1:
            caption += " These are the juveniles, and edge.csv has the adults too."
        blocks.append(Figure("edge", caption))
    if "sides" in result.tables:
        caption = "The chance that each side turns settlers away. Beforehand it is 0.4."
        likeliest = result.grounds.sort_values("weight", ascending=False)
        blocks += [Figure("sides", caption), Folded("Each ground's weight", shown(likeliest))]
    if ground and ground.marked is not None:
        assumed = "all the" if not ground.marked_share else f"{ground.marked_share:.0%} of the"
        rows = result.evidence.assign(status="")
        rows = rows[rows["age"].isin(rows["age"][rows["source"] == "arrivals"])]
        table = {
            "": rows.apply(class_name, axis=1) if len(rows) else [],
            "source": rows["source"].map(SOURCE_NAMES),
            "survival": rows.apply(with_interval, axis=1) if len(rows) else [],
        }
        blocks += [
            "A level edge does not rule out long flights, which leave from anywhere. Of the "
            f"recruits, {ground.marked:,.0f} were marked here as young and {ground.unmarked:,.0f} "
            f"({_unmarked(ground):.0%}) were not. The last row takes it that {assumed} young born "
            "in the plots are marked, and that unmarked adults are caught as readily as others.",
            pd.DataFrame(table),
        ]
    return blocks


def methods(result: Outcome, ground: GroundSummary | None) -> str:
    space = summary_of(result, RunSummary).space
    if not ground or not ground.averaged:
        within = ground.within if ground and ground.within else "everywhere"
        told = {
            "everywhere": "the ground outside to be open on every side",
            "plots": "it that no animal could leave the plots",
        }
        text = f"We took {told.get(within, f'it that animals lived only within {within}')}."
        if space.kind != "plane" and within == "everywhere":
            text = spaces.untold(space).replace(" is ", " was ").replace(" are ", " were ")
    else:
        weights = ", ".join(f"{kind} {weight:.2f}" for kind, weight in _kinds(result).items())
        weights = weights if space.kind == "plane" else _network_weights(result, space)
        text = (
            "We averaged over grounds outside the plots, weighed by which releases returned, given "
            f"how many did and allowing for overdispersion ({weights})."
        )
        if ground.marked is not None and (space.kind != "river" or ground.marked_share):
            text += " On bounded ground, a third of the prior let young fly far from anywhere"
            if not ground.marked_share:
                text += f", about as often as recruits were unmarked ({_unmarked(ground):.2f})"
            text += "."
    if ground and ground.marked_share:
        text += f" We took it that {ground.marked_share:.0%} of local young were marked."
    return text
