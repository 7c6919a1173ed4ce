"""What a run's page says of the ground outside: what was believed of it, and why."""

from typing import Any

import pandas as pd

from truesurv.results.names import SOURCE_NAMES, class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import GroundSummary, RunSummary

from .blocks import Figure, Folded, shown, with_interval
from .spaces import SpaceWording, words_for

_SEEMS_CLOSED = 0.5  # the share of would-be emigrants that a side turns back
_SIDES = ("north-east", "east", "south-east", "south-west", "west", "north-west")


def _weights(result: Outcome, words: SpaceWording) -> str:
    """Each kind of landscape and its probability. A river's closed end is a kind by itself."""
    rows = result.grounds
    names = [
        words.grounds.get(end) or words.grounds.get(kind, kind)
        for end, kind in zip(rows["closed_bearings"], rows["ground"], strict=True)
    ]
    weights = rows["weight"].groupby(names, sort=False).sum()
    return ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items())


def belief(result: Outcome, ground: GroundSummary | None) -> str:
    """A few sentences, for the first screen."""
    return " ".join(filter(None, [_landscape(result, ground), _unfindable(result, ground)]))


def _landscape(result: Outcome, ground: GroundSummary | None) -> str:
    known = summary_of(result, RunSummary)
    words, within = words_for(known.space), ground.within if ground else None
    if ground and ground.averaged:
        closed = []
        if "sides" in result.tables:
            pairs = zip(_SIDES, result.sides["closed"], strict=True)
            closed = [side for side, share in pairs if share > _SEEMS_CLOSED]
        sides = f" It seems closed to the {', '.join(closed)}." if 0 < len(closed) < 6 else ""
        return (
            f"{words.beyond} was not stated, and is estimated from which animals came back: "
            f"{_weights(result, words)}.{sides}{words.advice}"
        )
    if words.untold and within in (None, "everywhere"):
        return words.untold if within else f"{words.untold} --within can say otherwise."
    if not within:
        mapped = ", but for the habitat map" if known.habitat else ""
        return f"{words.beyond} is taken to be open{mapped}. --within can say otherwise."
    told = {"everywhere": "can go anywhere", "plots": "cannot leave the plots"}
    return f"As given, animals {told.get(within, f'live only within {within}')}."


def _unfindable(result: Outcome, ground: GroundSummary | None) -> str:
    """What the answer takes or finds of the young that go very far, or settle out of sight."""
    known = summary_of(result, RunSummary)
    if not ground or not ground.unfindable or not known.kernel_estimated:
        return ""
    who = "the animals that move" if known.data.juveniles is None else "the young"
    if ground.unfindable == "none":
        way_out = " --marked-share would let the recruits test that." if ground.marked else ""
        return (
            f"The answer takes it that none of {who} go further than the kernel says, or settle in "
            f"the plots where they cannot be found.{way_out}"
        )
    lower, share, upper = result.draws["unfindable"].quantile([0.025, 0.5, 0.975])
    return (
        f"An estimated {share:.0%} ({lower:.0%} to {upper:.0%}) of {who} go very far, or settle "
        "where they cannot be found."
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
        caption = (
            "On each side of the plots, the share of the animals that would leave which are turned "
            "back. The prior mean is 0.4."
        )
        likeliest = result.grounds.sort_values("weight", ascending=False)
        blocks += [
            Figure("sides", caption),
            Folded("The probability of each kind of landscape", shown(likeliest)),
        ]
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
            "Recapture rates near the edge cannot show long-distance dispersal. Of the "
            f"recruits, {ground.marked:,.0f} were marked here as young and {ground.unmarked:,.0f} "
            f"({_unmarked(ground):.0%}) were not. The last row takes it that {assumed} young born "
            "in the plots are marked, and that unmarked adults are caught as readily as others.",
            pd.DataFrame(table),
        ]
    return blocks


def methods(result: Outcome, ground: GroundSummary | None) -> str:
    words = words_for(summary_of(result, RunSummary).space)
    if not ground or not ground.averaged:
        within = ground.within if ground and ground.within else "everywhere"
        told = {
            "everywhere": "the landscape outside to be open on every side",
            "plots": "it that no animal could leave the plots",
        }
        text = f"We took {told.get(within, f'it that animals lived only within {within}')}."
        if words.untold and within == "everywhere":
            text = words.untold.replace(" is ", " was ").replace(" are ", " were ")
    elif ground.unfindable:
        text = (
            "We estimated, in the same likelihood, the share of would-be emigrants that leave on "
            f"each side ({_weights(result, words)})."
        )
    else:  # an earlier release fitted it
        text = (
            "We averaged over landscapes outside the plots, weighed by which releases returned, "
            f"given how many did and allowing for overdispersion ({_weights(result, words)})."
        )
        if ground.marked is not None:
            text += " The prior could let young fly far from anywhere."
    if ground and ground.unfindable == "estimated":
        text += " A share of the young, which we estimated, could never be found."
    if ground and ground.marked_share:
        text += f" We took it that {ground.marked_share:.0%} of local young were marked."
    return text
