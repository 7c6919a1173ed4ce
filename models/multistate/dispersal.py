"""What the survival model is told about movement. It is arrays only."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from truesurv.arrays import BoolArray, FloatArray, IntArray

# An estimated kernel enters by one standard normal score. It is tabulated at these scores.
ANCHORS = np.linspace(-4, 4, 21)
ANCHOR_WIDTH = 0.26  # the blend's sd: just wide enough to give back its score to 1e-3


def anchor_weights(score: FloatArray) -> FloatArray:
    """[..., anchor]: smooth weights that add up to 1, so that chances stay chances."""
    return softmax(-0.5 * ((score[..., None] - ANCHORS) / ANCHOR_WIDTH) ** 2, axis=-1)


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
    """What one kernel does. A known kernel has one anchor, and an estimated one has `ANCHORS`."""

    site: IntArray  # [fragment]
    share: FloatArray  # [fragment]: the chance that its first move is by this kernel
    first: FloatArray  # [anchor, site, place]: where that move ends
    estimated: int = -1  # the number of its score, if it has one
    walk_share: FloatArray | None = None  # [walk, interval]: the same for later moves
    step: FloatArray | None = None  # [anchor, place, next place]
    by_group: FloatArray | None = None  # [fragment, group]: `share`, were it in each group


@dataclass(frozen=True, eq=False)
class Reach:
    """How readily one kind of report is made in each place, from 0 to 1."""

    weight: FloatArray  # [anchor, place]; one anchor if it is known
    estimated: int = -1  # the number of the score that it follows


@dataclass(frozen=True, eq=False)
class Link:
    """Two scores that are not independent. `ratio` [anchor, anchor] is their joint chance over the
    product of their own."""

    one: int
    other: int
    ratio: FloatArray


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """An unseen animal is in one of a few hidden places. Chances that add up to less than 1 are
    lost for good. With records from elsewhere none may be, and `outside` marks the places that lie
    in no plot.

    Releases of one cluster that share their rates share the mean of their first moves. That
    forgets a little of what is known at release, and so loses a little precision but adds no bias.
    """

    motions: list[Motion]
    cluster: IntArray  # [fragment]
    walk: IntArray  # [fragment]: animals of one walk share their later moves
    searched: BoolArray  # [occasion, place, plot]; plots are one unless detection differs by plot
    plot: IntArray  # [fragment]: where it was caught, −1 if unknown
    by_hidden_class: bool = False  # the groups, and so the walks, are the histories' hidden class
    outside: BoolArray | None = None  # [place]
    reach: dict[str, Reach] = field(default_factory=dict)  # by rate; the rest are even
    links: Sequence[Link] = ()

    @property
    def scores(self) -> int:
        return 1 + max(one.estimated for one in (*self.motions, *self.reach.values()))  # type: ignore[attr-defined]

    @property
    def walks(self) -> int:
        """0 if animals do not move again."""
        return max(0 if one.walk_share is None else len(one.walk_share) for one in self.motions)
