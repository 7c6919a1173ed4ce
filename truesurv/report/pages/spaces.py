"""What a page says of the space in which the animals live: a plane, a river or sites."""

from truesurv.messages import count
from truesurv.results.summaries import PlotsSummary, SpaceSummary

# What each ground means beyond a network, by its name in grounds.csv.
GROUNDS = {
    "river": {
        "open": "both ends open",
        "closed": "both closed",
        "upstream": "closed upstream",
        "downstream": "closed downstream",
    },
    "sites": {"open": "more sites lie around them", "closed": "there are no others"},
}


def what_was_searched(space: SpaceSummary, plots: PlotsSummary) -> str:
    if space.kind == "river":
        return f"along {space.searched:,.0f} m of water"
    if space.kind == "sites":
        among = f" among {space.whole:.0f}" * (space.whole > space.searched)
        return f"at {count(round(space.searched), 'site')}{among}"
    return f"in {count(plots.count, 'plot')} covering {plots.area / 1e6:.3g} km²"


def how_they_move(space: SpaceSummary) -> str:
    """For the methods paragraph; empty for the plain plane."""
    parts = []
    if space.kind == "river":
        parts.append(
            "Distances were along the water, and a share of moves set off downstream."
            + f" Each position stood for {space.section:g} m of it." * bool(space.section)
        )
    if space.kind == "sites":
        parts.append(
            "A share of animals stayed at their site, and the rest chose another in proportion to "
            "the kernel's density on the plane at its distance."
        )
    if space.growing:
        parts.append("Distances grew as a power, between 0 and 1, of the interval's length.")
    return " ".join(parts)


def network_caption(space: SpaceSummary) -> str:
    if space.kind == "river":
        return (
            "The water, coloured by the r of a release there. What was searched is thick, and "
            "arrows show the flow."
        )
    return "The sites, coloured by the r of a release there. Those that were searched are large."


def untold(space: SpaceSummary) -> str:
    """What is believed beyond a network if --within is not given, and nothing is averaged."""
    if space.kind == "river":
        return "The water is taken to go on past any end."
    return "More sites are taken to lie around these, at the same density."
