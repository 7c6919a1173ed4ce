"""What the survival model is told about movement. It is arrays only."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.models.movement.layout import Movement

NO_GROUP = -1


@dataclass(frozen=True, eq=False)
class Dispersal:
    """One known move. Plots that are surveyed on the same occasions form a zone."""

    settle: FloatArray  # [fragment, zone]: chance of being there from the first interval on
    zone: IntArray  # where each capture was made, −1 if unknown
    zone_open: BoolArray  # [zone, occasion]

    @classmethod
    def simple(cls, r: FloatArray, occasions: int) -> "Dispersal":
        return cls(r[:, None], np.zeros(len(r), int), np.ones((1, occasions), bool))


@dataclass(frozen=True, eq=False)
class Motion:
    """What one known kernel does.

    With an `excursion`, the hidden place is that of the animal's home. `first` and `step` then take
    it to its next home, and it is found on an excursion from there.
    """

    site: IntArray  # [fragment]
    share: FloatArray  # [fragment]: the chance that its first move is by this kernel
    first: Any  # [site, place]: the chance that this move ends there
    walk_share: FloatArray | None = None  # [walk, interval]: the same for later moves
    step: Any = None  # [place, next place]
    by_group: FloatArray | None = None  # [fragment, group]: `share`, were it in each group
    excursion: Any = None  # [place of the home, place]


class EstimatedMotion(Motion):
    """In place of chances, it holds the numbers of destinations in a `Movement`."""


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """An unseen animal is in one of a few hidden places. Chances that add up to less than 1 are
    lost for good. With records from elsewhere none may be, and `outside` marks the places that lie
    in no plot.

    Under a known kernel, releases of one cluster that share their rates share the mean of their
    first moves. Under an estimated one, those of one `group` do. That forgets a little of what is
    known at release, and so loses a little precision but adds no bias.
    """

    motions: list[Motion]
    cluster: IntArray  # [fragment]
    walk: IntArray  # [fragment]: animals of one walk share their later moves
    searched: BoolArray  # [occasion, place, plot]; plots are one unless detection differs by plot
    plot: IntArray  # [fragment]: where it was caught, −1 if unknown
    by_hidden_class: bool = False  # the groups, and so the walks, are the histories' hidden class
    outside: BoolArray | None = None  # [place]
    movement: Movement | None = None  # all that is estimated of it
    group: IntArray | None = None  # [fragment], among those of `movement`; or NO_GROUP
    settling: int = 0  # intervals after a juvenile's release in which it is where it settled

    @property
    def walks(self) -> int:
        """0 if animals do not move again."""
        return max(0 if one.walk_share is None else len(one.walk_share) for one in self.motions)
