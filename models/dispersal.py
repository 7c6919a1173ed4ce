"""What the survival model is told about dispersal. It is arrays only, one row a fragment."""

from dataclasses import dataclass

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class KernelEvidence:
    """Ring profiles and observed moves, for estimating the kernel with survival.

    A site is a row of the profiles: a release place paired with a zone, or with all the plots.
    """

    family: str
    prior_mean: FloatArray  # of (log scale, log shape)
    prior_root: FloatArray
    ring_edges: FloatArray
    inside: FloatArray  # [site, ring]: mean over the ring of habitat weight within the plots
    habitat: FloatArray | None  # [site, ring]: mean habitat weight
    home: FloatArray  # [site]: 1 if not moving counts as settling there
    weight_here: FloatArray  # [site]: habitat weight within the resolution
    site: IntArray  # [fragment, zone and then all plots], −1 if this kernel does not move it
    distance: FloatArray  # to the next capture, NaN if unknown
    resolution: float  # shorter moves are known only to be shorter than this
    every_interval: bool

    @property
    def has_stay(self) -> bool:
        """A share that does not move is estimated if any animal was found where it was left."""
        return bool((self.distance[self.site[:, -1] >= 0] == 0).any())


@dataclass(frozen=True, eq=False)
class Dispersal:
    """Plots that are surveyed on the same occasions form a zone. Most studies have one."""

    settle: FloatArray  # [fragment, zone]: chance of being there after the first interval
    later: FloatArray  # [fragment, interval or 1]: chance of staying in each later interval
    zone: IntArray  # where each capture was made, −1 if unknown
    zone_open: BoolArray  # [zone, occasion]
    kernel: KernelEvidence | None = None

    @classmethod
    def simple(cls, first: FloatArray, later: FloatArray | None, occasions: int) -> "Dispersal":
        """One zone, with r for the first interval and, unless animals then stay, for later ones."""
        later = np.ones(len(first)) if later is None else later
        zone = np.zeros(len(first), int)
        return cls(first[:, None], later[:, None], zone, np.ones((1, occasions), bool))
