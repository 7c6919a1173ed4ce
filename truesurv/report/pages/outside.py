"""What a run's page says of the landscape outside the plots: what was assumed of it, and why."""

from typing import Any

import pandas as pd

from truesurv.results.names import SOURCE_NAMES, class_name
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import GroundSummary, RunSummary

from .blocks import Figure, Folded, in_words, shown, stated_share, with_interval
from .spaces import SpaceWording, words_for

_SEEMS_CLOSED = 0.8  # the share of would-be emigrants that a side turns back
_SIDES = ("north-east", "east", "south-east", "south-west", "west", "north-west")


def _weights(result: Outcome, words: SpaceWording) -> str:
    """Each kind of landscape and its probability. A river's closed end is a kind by itself."""
    rows = result.grounds
    names = [
        words.grounds.get(end) or words.grounds.get(kind, kind)
        for end, kind in zip(rows["closed_bearings"], rows["ground"], strict=True)
    ]
    weights = rows["weight"].groupby(names, sort=False).sum()
    return ", ".join(
        f"{name} ({weight:.0%})"
        for name, weight in weights.sort_values(ascending=False, kind="stable").items()
        if weight >= 0.005
    )


def assumed(result: Outcome, ground: GroundSummary | None) -> list[str]:
    """What the answer rests on: the landscape, and the young that cannot be found."""
    return list(filter(None, [_landscape(result, ground), _unfindable(result, ground)]))


def _landscape(result: Outcome, ground: GroundSummary | None) -> str:
    known = summary_of(result, RunSummary)
    words, within = words_for(known.space), ground.within if ground else None
    if ground and ground.averaged:
        closed = []
        if "sides" in result.tables:
            pairs = zip(_SIDES, result.sides["closed"], strict=True)
            closed = [side for side, share in pairs if share > _SEEMS_CLOSED]
        sides = f" It seems closed to the {in_words(closed)}." if 0 < len(closed) < 6 else ""
        return (
            f"{words.beyond} was not stated, so the answer averages over what the recaptures "
            f"allow. Each kind has this probability: {_weights(result, words)}.{sides}"
        )
    if words.untold and within in (None, "everywhere"):
        return words.untold if within else f"{words.untold} --within can say otherwise."
    if not within:
        mapped = ", but for the habitat map" if known.habitat else ""
        beyond = "The landscape around the detectors" if known.detectors else words.beyond
        return f"{beyond} is taken to be open{mapped}. --within can say otherwise."
    told = {"everywhere": "can leave the plots freely", "plots": "cannot leave the plots"}
    return f"As you stated, animals {told.get(within, f'live only within {within}')}."


def _unfindable(result: Outcome, ground: GroundSummary | None) -> str:
    """What the answer takes or finds of the young that go very far, or settle out of sight."""
    known = summary_of(result, RunSummary)
    if not ground or not ground.unfindable or not known.plots or not known.kernel:
        return ""
    who = "the animals that move" if known.data.juveniles is None else "the young"
    parts = []
    if ground.marked_share and known.kernel_estimated:
        parts.append(
            f"As you stated, {ground.marked_share:.0%} of the young born in the plots were marked. "
            "The unmarked recruits then show how many leave, if about as many immigrate as "
            "emigrate."
        )
    if ground.findable:
        parts.append(
            f"As you stated, a share of {stated_share(ground.findable)} of the young that settle "
            "in the plots can be found."
        )
    if ground.unfindable == "estimated" and (ground.marked_share or not ground.findable):
        lower, share, upper = result.draws["unfindable"].quantile([0.025, 0.5, 0.975])
        parts.append(
            f"An estimated {share:.0%} ({lower:.0%} to {upper:.0%}) of {who} disperse very far, or "
            "settle where they cannot be found."
        )
    elif not (ground.findable or ground.within == "plots"):
        parts.append(
            f"The answer assumes that none of {who} disperse further than the kernel says, or "
            "settle in the plots where they cannot be found."
            + (
                ""
                if known.data.juveniles is None
                else " If some cannot be found, say so with --findable."
            )
        )
    elif not ground.findable and known.data.juveniles:
        parts.append(
            f"The answer assumes that none of {who} settle where they cannot be found. "
            "If some do, say how many with --findable."
        )
    return " ".join(parts)


def emigration(result: Outcome) -> list[Any]:
    """The figure of what would change the conclusion."""
    if "emigration" not in result.tables:
        return []
    known, shares = summary_of(result, RunSummary), result.emigration.set_index("source")
    ground = known.ground
    assert ground
    land = "the landscape is as you stated" if ground.within else "animals can leave freely"
    caption = (
        "What would change the conclusion. The more survivors leave, the higher true survival is. "
        "Each bar is what one kind of evidence says of that share, with its 95% interval. The bar "
        f"for dispersal distances holds if {land}."
    )
    if "edge" in shares.index:
        caption += " The bar for the edge holds if survival is the same all over the plots."
    if "recruits" in shares.index:
        caption += (
            " The bar for the recruits (new adults, marked as young or not) holds if "
            f"{_marked(ground)} were marked."
        )
        caption += "" if ground.marked_share else " The answer does not use the recruits."
    return [Figure("emigration", caption), _why_so_few(known, shares)]


def _why_so_few(known: RunSummary, shares: pd.DataFrame) -> str:
    """If an estimated landscape has far fewer leave than the distances would."""
    if not (known.ground and known.ground.averaged):
        return ""
    if shares["upper"]["answer"] > shares["lower"]["distances"]:
        return ""
    source = "the recaptures suggest"
    if known.adult_kernel and known.kernel:
        source = "the adults' recaptures, which count for the young too, suggest"
    return (
        f"In the answer far fewer leave than the distances imply, because {source} that it is "
        "hard to leave the plots. Recaptures are weak evidence of that. If you know that the "
        "animals can leave, this answer is too low."
    )


def _marked(ground: GroundSummary) -> str:
    if ground.marked_share and ground.marked_share < 1:
        return f"{ground.marked_share:.0%} of the young born in the plots"
    if ground.marked_share or ground.findable in ("", "1"):
        return "all the young born in the plots"
    return "all the young in the nests that can be found"


def _unmarked(ground: GroundSummary) -> float:
    assert ground.marked is not None and ground.unmarked is not None
    return ground.unmarked / (ground.marked + ground.unmarked)


def section(result: Outcome, ground: GroundSummary | None) -> list[Any]:
    blocks: list[Any] = []
    if "edge" in result.tables:
        caption = (
            "Recapture rates, with 95% intervals, in five groups of releases from the edge of the "
            "plots (left) to the centre (right). Where animals can leave, the rate is lower near "
            "the edge. At a coast or a barrier it is level."
        )
        if result.edge["kernel"].nunique() > 1:
            caption += " These are the juveniles, and edge.csv has the adults too."
        blocks.append(Figure("edge", caption))
    if "sides" in result.tables:
        caption = (
            "The probability that an animal cannot settle outside, on each side of the plots. The "
            "prior probability is 0.4."
        )
        likeliest = result.grounds.sort_values("weight", ascending=False)
        blocks += [
            Figure("sides", caption),
            Folded("The probability of each kind of landscape", shown(likeliest)),
        ]
    if ground and ground.marked is not None:
        rows = result.evidence.assign(status="")
        rows = rows[rows["age"].isin(rows["age"][rows["source"] == "arrivals"])]
        if not ground.marked_share and "elsewhere" not in result.tables:  # that is the answer
            rows = rows[rows["source"] != "plots"]
        table = {
            "": rows.apply(class_name, axis=1) if len(rows) else [],
            "source": rows["source"].map(SOURCE_NAMES | {"all": "the answer"}),
            "survival (95% interval)": rows.apply(with_interval, axis=1) if len(rows) else [],
        }
        blocks += [
            "Recapture rates near the edge cannot show long-distance dispersal. Of the "
            f"recruits, {ground.marked:,.0f} were marked here as young and {ground.unmarked:,.0f} "
            f"({_unmarked(ground):.0%}) were not. Their own estimate assumes that "
            f"{_marked(ground)} were marked, and that unmarked adults are caught as readily as "
            "others.",
            pd.DataFrame(table),
        ]
    return blocks


def methods(result: Outcome, ground: GroundSummary | None) -> str:
    words = words_for(summary_of(result, RunSummary).space)
    if not ground or not ground.averaged:
        within = ground.within if ground and ground.within else "everywhere"
        told = {
            "everywhere": "animals could settle anywhere outside the plots",
            "plots": "no animal could leave the plots",
        }
        text = f"We assumed that {told.get(within, f'animals lived only within {within}')}."
        if words.untold and within == "everywhere":
            text = words.untold.replace(" is ", " was ").replace(" are ", " were ")
    elif ground.unfindable:
        text = (
            "We did not specify the landscape outside the plots, and estimated how freely animals "
            "could emigrate from where and how often they were recaptured."
        )
    else:  # an earlier release fitted it
        text = (
            "We averaged over landscapes outside the plots, weighed by which releases returned, "
            f"given how many did and allowing for overdispersion ({_weights(result, words)})."
        )
        if ground.marked is not None:
            text += " The prior could let young fly far from anywhere."
    if ground and ground.findable:
        text += (
            f" We took the share of the young settling in the plots that could be found to be "
            f"{stated_share(ground.findable)}."
        )
    if ground and ground.marked_share and summary_of(result, RunSummary).kernel_estimated:
        text += (
            f" We assumed that {ground.marked_share:.0%} of local young were marked, and that "
            "immigration roughly balanced emigration, so that the share of unmarked recruits "
            "informed emigration."
        )
    if ground and ground.unfindable == "estimated" and (ground.marked_share or not ground.findable):
        text += " We estimated the share of the young that dispersed very far, or went unfound."
    return text
