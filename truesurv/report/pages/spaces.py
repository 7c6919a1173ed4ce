"""What a page says of the space in which the animals live: a plane, a river or sites."""

from dataclasses import dataclass
from typing import ClassVar

from truesurv.messages import count
from truesurv.results.summaries import PlotsSummary, SpaceSummary


@dataclass(frozen=True)
class SpaceWording:
    """For the plane. The other spaces change what they must."""

    space: SpaceSummary

    caption: ClassVar = (
        "The plots, any habitat map, and where the animals that disperse were released. The colour "
        "is r: the chance that a survivor from there settles in the plots."
    )
    beyond: ClassVar = "The landscape outside the plots"
    untold: ClassVar = ""  # what is taken to lie there, if that is not simply open country
    grounds: ClassVar[dict[str, str]] = {  # words for the names in grounds.csv
        "open": "mostly open",
        "closed": "closed",
        "poor": "hard to settle in",
        "partly closed": "closed on some sides",
    }
    question: ClassVar = "Where can the animals live?"
    replies: ClassVar = {
        "open": "All around the plots too",
        "closed": "Only in the plots, as on an island",
    }
    hint: ClassVar = (
        "This means where they can settle and breed, and not where they only pass. If that is only "
        "some of the land around, such as a larger wood or a coast, draw it as polygons (a "
        "shapefile or GeoPackage) well past the longest dispersal, and add --within FILE. The "
        "answer then lies between those two."
    )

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
        "open": "both ends are open",
        "closed": "both are closed",
        "poor": "few can leave",
        "partly closed": "some ends are closed",
        "upstream": "it is closed upstream",
        "downstream": "it is closed downstream",
    }
    replies: ClassVar = {
        "open": "In the water past both ends too",
        "closed": "Only in the water that was searched",
    }
    hint: ClassVar = (
        "If a barrier closes one end, or lies further off, give the lines of all the water that "
        "they can reach with --within FILE. The answer then lies between those two."
    )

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
    grounds: ClassVar = {
        "open": "more sites lie around them",
        "closed": "there are no others",
        "poor": "there are a few others",
    }
    replies: ClassVar = {
        "open": "At more sites like these, all around",
        "closed": "Only at the sites that were searched",
    }
    hint: ClassVar = "If you know of the other sites, list them all with --within FILE."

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
