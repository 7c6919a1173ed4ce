"""The origins, destinations and observed moves of a model, numbered as they are laid out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.models.movement.kernels import KernelRun, SumOfMoves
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
    runs: dict[tuple[int, float, SumOfMoves | None], KernelRun] = field(default_factory=dict)
    distances: list[Tally] = field(default_factory=list)
    found: list[Tally] = field(default_factory=list)
    log_constant: float = 0.0
    class_shares: list[FloatArray] = field(default_factory=list)  # of the origins, among sites
    _origins: list[Origins] = field(default_factory=list)
    _destinations: list[Destinations] = field(default_factory=list)

    @property
    def origins(self) -> Origins:
        none = np.zeros((0, len(self.flight)))
        empty = Origins(np.zeros(0, int), none, none, none[:, None], np.zeros(0), np.zeros(0))
        return joined(self._origins or [empty])

    @property
    def destinations(self) -> Destinations:
        index, numbers = np.zeros(0, int), np.zeros(0)
        empty = Destinations(index, np.zeros((0, len(self.flight))), index, numbers, numbers)
        return joined([empty, *self._destinations])

    def runs_of(self, slot: int, lengths: FloatArray, span: SumOfMoves | None = None) -> IntArray:
        """The number of a slot's run for each length of interval, over one move or a `span`."""
        if slot not in self.slots:
            self.slots.append(slot)
        nodes, given = self.rings.nodes, self.given.get(slot)
        for length in np.unique(lengths):
            width = nodes.weights(given.over(length)) + _LEAST_MASS if given else nodes.width
            grows = len(self.rings.intervals) > 1
            log_length = np.log(length / self.rings.typical_interval) if grows else 0.0
            run = KernelRun(self.slots.index(slot), log_length, np.log(width), span)
            self.runs.setdefault((slot, length, span), run)
        return np.array([list(self.runs).index((slot, length, span)) for length in lengths])

    def add_origins(
        self,
        run: IntArray,
        ground: OriginProfiles,
        places: Places,
        releases: FloatArray | float = 0.0,
        back_by_chance: float = 0.0,
    ) -> IntArray:
        """Returns their numbers."""
        outside, before = places.area < 0, sum(len(one.run) for one in self._origins)
        searched, unsearched = (
            ground.by_place[:, own].sum(axis=1) + _LEAST_MASS for own in (~outside, outside)
        )
        shares = np.full(len(run), releases), np.full(len(run), back_by_chance)
        self._origins.append(Origins(run, searched, unsearched, ground.beyond, *shares))
        self.class_shares.append(ground.by_class)
        return before + np.arange(len(run))

    def add_places(self, origin: IntArray, ground: OriginProfiles, places: Places) -> IntArray:
        """Returns the numbers of the destinations [origin, place]."""
        outside, kept = places.area < 0, slice(places.kept)
        far = places.far
        if far is None:
            flown = (ground.by_place @ self.flight + _LEAST_MASS) * outside
            far = flown / flown.sum(axis=1, keepdims=True)
        side = np.where(outside, OUTSIDE, IN_PLOTS)
        return self.add_destinations(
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
