"""What a page says of the space in which the animals live: a plane, a river or sites."""

from dataclasses import dataclass
from typing import ClassVar

from truesurv.messages import count
from truesurv.results.summaries import PlotsSummary, SpaceSummary


@dataclass(frozen=True)
class SpaceWording:
    """For the plane. The other spaces change what they must."""

    space: SpaceSummary

    caption: ClassVar = "Plots, habitat and the captures that the kernel moves, coloured by r."
    beyond: ClassVar = "The landscape outside the plots"
    untold: ClassVar = ""  # what is taken to lie there, if that is not simply open country
    advice: ClassVar = ""  # where the landscape was estimated
    grounds: ClassVar[dict[str, str]] = {}  # words for the names in grounds.csv

    def what_was_searched(self, plots: PlotsSummary) -> str:
        return f"in {count(plots.count, 'plot')} covering {plots.area / 1e6:.3g} km²"

    def how_they_move(self) -> list[str]:
        """For the methods paragraph."""
        growth = "Distances grew as a power, between 0 and 1, of the interval's length."
        return [growth] if self.space.growing else []


class RiverWording(SpaceWording):
    caption: ClassVar = (
        "The water, coloured by the r of a release there. What was searched is thick, and "
        "arrows show the flow."
    )
    beyond: ClassVar = "The water past the ends"
    untold: ClassVar = "The water is taken to go on past any end."
    grounds: ClassVar = {
        "open": "both ends open",
        "closed": "both closed",
        "poor": "hard to leave",
        "upstream": "closed upstream",
        "downstream": "closed downstream",
    }

    def what_was_searched(self, plots: PlotsSummary) -> str:
        return f"along {self.space.searched:,.0f} m of water"

    def how_they_move(self) -> list[str]:
        parts = ["Distances were along the water, and a share of moves set off downstream."]
        if self.space.section:
            parts.append(f"Each position stood for {self.space.section:g} m of it.")
        return [*parts, *super().how_they_move()]


class SitesWording(SpaceWording):
    caption: ClassVar = (
        "The sites, coloured by the r of a release there. Those that were searched are large."
    )
    beyond: ClassVar = "What lies beyond the sites"
    untold: ClassVar = "More sites are taken to lie around these, at the same density."
    advice: ClassVar = " If there are no others, --within plots says so, and narrows the answer."
    grounds: ClassVar = {
        "open": "more sites lie around them",
        "closed": "there are no others",
        "poor": "there are a few others",
    }

    def what_was_searched(self, plots: PlotsSummary) -> str:
        searched, whole = self.space.searched, self.space.whole
        among = f" among {whole:.0f}" if whole > searched else ""
        return f"at {count(round(searched), 'site')}{among}"

    def how_they_move(self) -> list[str]:
        choice = (
            "A share of animals stayed at their site, and the rest chose another in proportion to "
            "the kernel's density on the plane at its distance"
        )
        choice += ", times the weight that we gave it." if self.space.weighted else "."
        return [choice, *super().how_they_move()]


def words_for(space: SpaceSummary) -> SpaceWording:
    return {"river": RiverWording, "sites": SitesWording}.get(space.kind, SpaceWording)(space)
