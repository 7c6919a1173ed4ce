"""What the Stan program is told, so that it can estimate movement. It is arrays only.

An *origin* is a group of places from which animals move. A *destination* is some ground about one
origin: a plot, a band, or a ring of distance. Each has *profiles*, which are rows whose product
with the weights of a kernel's nodes is the kernel's mass on that ground, weighted by habitat.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray

from .kernels import GIVEN, KERNEL_VALUES, KernelRun

# Where a destination lies. One that lies on a single side of the plots has that side's number.
IN_PLOTS, OUTSIDE = -2, -1
Table = TypeVar("Table")


def joined(parts: Sequence[Table]) -> Table:
    """Dataclasses of parallel arrays, one after another."""
    first: Any = parts[0]
    names = [item.name for item in fields(first)]
    return type(first)(*(np.concatenate([getattr(one, name) for one in parts]) for name in names))


@dataclass(frozen=True, eq=False)
class Origins:
    run: IntArray
    searched: FloatArray  # [origin, node]: A, in all the plots
    unsearched: FloatArray  # [origin, node]: B, on all other habitable ground
    beyond: FloatArray  # [origin, side, node]: the parts of B that the landscape may close
    releases: FloatArray  # the animals whose first move starts here
    back_by_chance: FloatArray  # among sites: of a random walk's movers, over several intervals


@dataclass(frozen=True, eq=False)
class Destinations:
    origin: IntArray
    profile: FloatArray  # [destination, node]
    side: IntArray  # IN_PLOTS, OUTSIDE, a side's number, or the next number for ground on no side
    home: FloatArray  # its share of the animals that stay
    far: FloatArray  # its share of those that can never be found


@dataclass(frozen=True, eq=False)
class Tally:
    """How many times each of some numbered things was observed."""

    index: IntArray
    count: FloatArray

    @classmethod
    def of(cls, parts: Sequence["Tally"]) -> "Tally":
        whole = joined([cls(np.zeros(0, int), np.zeros(0)), *parts])
        index, row = np.unique(whole.index, return_inverse=True)
        return cls(index, np.bincount(row, whole.count, len(index)).astype(float))


@dataclass(frozen=True, eq=False)
class ReportedPlaces:
    """Where animals outside the plots were first reported.

    A *case* is an origin, a source of reports, and a number of occasions without a sighting.
    """

    end: IntArray  # [case, shell]: the destinations
    source: IntArray  # [case]
    missed: FloatArray  # [case]
    reports: FloatArray  # [case, shell]: how many were made


@dataclass(frozen=True, eq=False)
class Reach:
    """How readily reports are made in each shell of ground, the last of which is the plots:

        w = floor + fading · exp(−distance / λ).

    Each source has its own λ, which is in the units of `distance`.
    """

    sources: tuple[str, ...]
    floor: FloatArray
    fading: FloatArray
    distance: FloatArray
    place_share: FloatArray  # [hidden place, shell]: the shells' shares of the animals there


@dataclass(frozen=True, eq=False)
class SiteChoices:
    """Which of the searched sites the movers chose. Sites of one *class* share an attraction.

    The shares are those of the pilot kernels and of the weights that the profiles have. A *case* is
    a start, and the sites at which a mover could have been found.
    """

    origin_share: FloatArray  # [origin, class]: of the movers that reach a searched site
    mean_share: FloatArray  # [class]: of the searched sites' whole weight
    settlers: FloatArray  # [class]: the movers that were found there
    case_share: FloatArray  # [case, class]: of the movers that are found
    case_count: FloatArray


@dataclass(frozen=True)
class Recruits:
    """Animals at their first capture as adults. `marked` ones were marked as young."""

    marked: float
    unmarked: float
    marked_share: float | None = None  # of the young born in the plots
    findable: float = 1.0  # the share of those that settle there which can be found

    @property
    def seen_marked(self) -> float:
        """The share of them that had been marked as young."""
        return self.marked / (self.marked + self.unmarked)

    @property
    def assumed_share(self) -> float:
        """The marked share or, if it was not stated, that of all the young in the nests found."""
        return self.marked_share or self.findable


@dataclass(frozen=True, eq=False)
class ValuePrior:
    """The values of movement are `mean` + `root` · z, for standard normal coordinates z."""

    mean: FloatArray
    root: FloatArray  # [value, coordinate]

    @property
    def size(self) -> int:
        return self.root.shape[1]

    def at(self, coordinates: FloatArray) -> FloatArray:
        """Values [..., value], from coordinates [..., coordinate]."""
        return self.mean + coordinates @ self.root.T


@dataclass(frozen=True, eq=False)
class Movement:
    """The values of `prior` run through each kernel's eight, the logit of each side's openness,
    the logits of the two shares that cannot be found, the effects of place on survival, the logs
    of the sites' attractions, and the log of each source's λ."""

    families: list[str]  # by kernel
    of_young: BoolArray  # by kernel: whether it is the young's or, without ages, everyone's
    prior: ValuePrior
    pilot: FloatArray  # the coordinates at which a search for the mode starts
    log_distance: FloatArray  # of the nodes
    runs: list[KernelRun]
    origins: Origins
    destinations: Destinations
    distances: Tally  # the destinations in which moves ended
    found: Tally  # and those in which they could have been found
    log_constant: float  # the part of the moves' log likelihood that only the habitat decides
    local_term: FloatArray  # [group of releases, effect]: times the effects, it adds to logit S
    reach: Reach | None = None
    reported: ReportedPlaces | None = None
    recruits: Recruits | None = None
    choices: SiteChoices | None = None

    @property
    def estimated(self) -> BoolArray:
        """By kernel"""
        return np.array([family != GIVEN for family in self.families], bool)

    @property
    def directions(self) -> int:
        return self.origins.searched.shape[1] // len(self.log_distance)

    @property
    def origin_kernel(self) -> IntArray:
        return np.array([run.kernel for run in self.runs], int)[self.origins.run]

    @property
    def may_go_unfound(self) -> BoolArray:
        """By origin: whether the unfindable share applies. Nobody is lost on an excursion."""
        lasting = np.array([not run.span or run.span.drifts > 0 for run in self.runs], bool)
        return self.of_young[self.origin_kernel] & lasting[self.origins.run]

    @property
    def origin_share(self) -> FloatArray:
        """[kernel, origin]: the weights that take each kernel's mean over its releases."""
        own = self.origin_kernel == np.arange(len(self.families))[:, None]
        releases = own * (self.origins.releases + 1e-12)
        return releases / releases.sum(axis=1, keepdims=True)

    @property
    def kernel_releases(self) -> FloatArray:
        found = np.bincount(self.origin_kernel, self.origins.releases, len(self.families))
        return found.astype(float)

    def kernel_rows(self, kernel: int) -> slice:
        return slice(KERNEL_VALUES * kernel, KERNEL_VALUES * (kernel + 1))

    @property
    def openness_rows(self) -> slice:
        first = KERNEL_VALUES * len(self.families)
        return slice(first, first + self.origins.beyond.shape[1])

    @property
    def unfindable_rows(self) -> slice:
        """That of f0, which is estimated, and that of h, which --findable states."""
        return slice(self.openness_rows.stop, self.openness_rows.stop + 2)

    @property
    def local_rows(self) -> slice:
        first = self.unfindable_rows.stop
        return slice(first, first + self.local_term.shape[1])

    @property
    def attraction_rows(self) -> slice:
        """Those of the classes of searched sites, and then that of the unsearched ones."""
        size = len(self.choices.settlers) + 1 if self.choices else 0
        return slice(self.local_rows.stop, self.local_rows.stop + size)

    @property
    def reach_rows(self) -> slice:
        return slice(self.attraction_rows.stop, None)

    def coordinates_of(self, rows: slice | int) -> IntArray:
        """Those that move some values. There are none if the values are fixed."""
        return np.flatnonzero(np.atleast_2d(self.prior.root[rows]).any(axis=0))
