"""The origins, destinations and observed moves of a model, numbered as they are laid out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.movement.kernels import KernelRun
from truesurv.models.movement.layout import IN_PLOTS, OUTSIDE, Destinations, Origins, Tally, joined
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.rings import Rings

from .origins import OriginProfiles, Places

_LEAST_MASS = 1e-30  # so that a ratio of masses is defined where there is no such ground


@dataclass(eq=False)
class Ledger:
    """`slots` lists the plan's kernels in the order in which Stan numbers them."""

    rings: Rings
    flight: FloatArray  # the nodes' weights for a long flight
    given: dict[int, Kernel]  # by slot
    slots: list[int] = field(default_factory=list)
    runs: dict[tuple[int, float], KernelRun] = field(default_factory=dict)
    distances: list[Tally] = field(default_factory=list)
    found: list[Tally] = field(default_factory=list)
    log_constant: float = 0.0
    _origins: list[Origins] = field(default_factory=list)
    _destinations: list[Destinations] = field(default_factory=list)

    @property
    def origins(self) -> Origins:
        none = np.zeros((0, len(self.flight)))
        empty = Origins(np.zeros(0, int), none, none, none[:, None], np.zeros(0))
        return joined(self._origins or [empty])

    @property
    def destinations(self) -> Destinations:
        index, numbers = np.zeros(0, int), np.zeros(0)
        empty = Destinations(index, np.zeros((0, len(self.flight))), index, numbers, numbers)
        return joined([empty, *self._destinations])

    def runs_of(self, slot: int, lengths: FloatArray) -> IntArray:
        """The number of a slot's run for each length of interval."""
        if slot not in self.slots:
            self.slots.append(slot)
        nodes, given = self.rings.nodes, self.given.get(slot)
        for length in np.unique(lengths):
            width = nodes.weights(given.over(length)) + _LEAST_MASS if given else nodes.width
            grows = len(self.rings.intervals) > 1
            log_length = np.log(length / self.rings.typical_interval) if grows else 0.0
            run = KernelRun(self.slots.index(slot), log_length, np.log(width))
            self.runs.setdefault((slot, length), run)
        return np.array([list(self.runs).index((slot, length)) for length in lengths])

    def add_origins(
        self, run: IntArray, ground: OriginProfiles, places: Places, releases: FloatArray
    ) -> tuple[IntArray, IntArray]:
        """Returns the numbers of the new origins, and of their destinations [origin, place]."""
        outside, before = places.area < 0, sum(len(one.run) for one in self._origins)
        searched, unsearched = (
            ground.by_place[:, own].sum(axis=1) + _LEAST_MASS for own in (~outside, outside)
        )
        self._origins.append(Origins(run, searched, unsearched, ground.beyond, releases))
        origin, kept = before + np.arange(len(run)), slice(places.kept)
        far = places.far
        if far is None:
            flown = (ground.by_place @ self.flight + _LEAST_MASS) * outside
            far = flown / flown.sum(axis=1, keepdims=True)
        side = np.where(outside, OUTSIDE, IN_PLOTS)
        return origin, self.add_destinations(
            origin[:, None],
            ground.by_place[:, kept],
            side[kept],
            ground.home[:, kept],
            far[..., kept],
        )

    def add_destinations(
        self, origin: IntArray, profile: FloatArray, side: Any, home: Any = 0.0, far: Any = 0.0
    ) -> IntArray:
        """Returns their numbers, in the shape of the profiles [..., node]."""
        shape, before = profile.shape[:-1], sum(len(one.origin) for one in self._destinations)
        origin, side, home, far = (
            np.broadcast_to(values, shape).ravel() for values in (origin, side, home, far)
        )
        rows = profile.reshape(-1, profile.shape[-1])
        self._destinations.append(Destinations(origin, rows, side, home * 1.0, far * 1.0))
        return before + np.arange(len(origin)).reshape(shape)
