"""A space is where animals can be. The analysis asks all its questions of geometry through one.

Points are rows of two numbers, and areas are shapes that hold them: in ground metres on the plane,
and along an axis on a river or among sites (see `spatial.networks.network`). A *map* is the number
of a habitat map, or `NO_MAP` where habitat is ignored.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Protocol

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.messages import InputError, listing
from truesurv.spatial.ground.plots import first_containing
from truesurv.spatial.ground.polygons import within
from truesurv.spatial.kernels.homes import (
    DRIFT,
    EXCURSION,
    Exponents,
    Span,
    exponents_of,
    over_span,
)
from truesurv.spatial.kernels.kernel import MODIFIERS, Kernel
from truesurv.spatial.transitions.rings import Rings

from .terrain import Ground

Labelling = Callable[[FloatArray], IntArray]  # numbers points by the part that they lie in
NO_MAP = -1
SAME_PLACE = 1e-6  # metres; averaging or projecting a position can move it this far
_OF_DIRECTION = "concentration", "elongation", "downstream"
_over_span = lru_cache(maxsize=16)(over_span)  # so that what is kept for a kernel is found again


class HiddenPlaces(Protocol):
    """The bands among which an unseen animal is followed. `area` is each one's, or −1."""

    @property
    def area(self) -> IntArray: ...

    def __len__(self) -> int: ...

    def containing(self, points: FloatArray) -> IntArray: ...


class Space(ABC):
    name: ClassVar[str]
    where: ClassVar[str]  # for messages, such as 'on a river'
    dimensions: ClassVar[int]  # in which successive moves add up; 0 among sites
    directions: ClassVar[tuple[str, ...]] = ()  # the modifiers that give a kernel its direction
    has_bearings: ClassVar[bool] = False  # whether its sides are sectors of the compass
    # Whether some young may go far beyond the kernel's reach. No fish flies over a barrier.
    far_dispersal: ClassVar[bool] = True
    # Whether the place of a capture within its plot shows how far the animal moved
    places_within_plots: ClassVar[bool] = True
    # Whether moves within one plot can show a kernel, so that other plots need not be compared
    shows_kernel_in_one_plot: ClassVar[bool] = True

    def __init__(self, ground: Ground) -> None:
        self.ground = ground

    @property
    def grain(self) -> float:
        """The metres to which distances are rounded, or 0."""
        return 0.0

    @property
    def sizes(self) -> tuple[float, float]:
        """The metres of water, or the sites, that were searched and that are mapped; or else 0."""
        return 0.0, 0.0

    def drawn_pieces(self, kernel: Kernel, map: int) -> Any:
        """A layer of the space's own pieces, each with its r. It is None if there are none."""
        return None

    def require_suitable(self, kernel: Kernel) -> None:
        """Refuse a kernel whose direction belongs to another space."""
        given = [name for name in _OF_DIRECTION if getattr(kernel, name) != MODIFIERS[name]]
        if wrong := [name for name in given if name not in self.directions]:
            own = f" There, it takes {' or '.join(self.directions)}." * bool(self.directions)
            raise InputError(
                f"Kernel '{kernel}': {listing(wrong)} means nothing {self.where}. Remove it.{own}"
            )

    def exponents(self, kernel: Kernel) -> Exponents:
        """How a kernel's moves add up here."""
        return exponents_of(kernel, self.dimensions)

    def over_span(self, kernel: Kernel, span: Span) -> Kernel:
        """The kernel of some excursions and drifts. It is the same one, if they are one move."""
        if not kernel.fidelity and span.drifts == 1:
            return kernel
        return _over_span(kernel, span, self.exponents(kernel))

    def resolution(self, wanted: float, given: bool) -> float:
        """The distance below which moves count only as short, near one that is `wanted`."""
        return wanted

    def containing(self, areas: Sequence[Any], points: FloatArray) -> IntArray:
        """The first area that holds each trial point, or −1."""
        return first_containing(np.array(areas, object), points, roughly=True)

    def home(self, areas: Sequence[Any], points: FloatArray) -> BoolArray:
        """[area, point]: where an animal that does not move has settled."""
        inside = np.array([within(area, points) for area in areas])
        return inside & (inside.cumsum(axis=0) == 1)

    # Positions and distances

    @abstractmethod
    def on_map(self, points: FloatArray) -> FloatArray:
        """Ground metres."""

    @abstractmethod
    def axes(self, points: FloatArray) -> FloatArray:
        """[point, one or two]: coordinates along which neighbours lie together."""

    @abstractmethod
    def displacements(self, start: FloatArray, end: FloatArray) -> FloatArray:
        """[..., 2], whose length is the distance moved: metres east and north, or downstream."""

    @abstractmethod
    def depths(self, areas: Sequence[Any], points: FloatArray) -> FloatArray:
        """Metres from each point to the edge of its area or, negated, to the nearest area."""

    @abstractmethod
    def farthest(self, points: FloatArray) -> FloatArray:
        """Metres from each point to the searched ground that is furthest from it."""

    @abstractmethod
    def extent(self, plot: IntArray) -> float:
        """The metres over which a typical release can be seen to move. `plot` is each one's."""

    @abstractmethod
    def habitat_weight(self, points: FloatArray, map: int) -> FloatArray:
        """Relative to the best habitat's."""

    # The landscape beyond what was mapped

    @property
    @abstractmethod
    def sides(self) -> list[str]:
        """The names of the sides on which animals may leave, each of which may be open or not."""

    @abstractmethod
    def side_of(self, points: FloatArray) -> IntArray:
        """Of points outside the plots. Those on no side get the number after the last one's."""

    @abstractmethod
    def nearest_side(self, points: FloatArray) -> IntArray:
        """Of points in the plots: numbers that are alike for those which lie toward one side."""

    def is_on_map(self, points: FloatArray) -> BoolArray:
        """Whether `on_map` gives a point's true position."""
        return np.ones(len(points), bool)

    # Known kernels

    @abstractmethod
    def residence(
        self, areas: Sequence[Any], points: FloatArray, kernel: Kernel, map: int
    ) -> FloatArray:
        """The exact r [area, point], which is NaN where no habitat is in reach."""

    @abstractmethod
    def unmapped(self, points: FloatArray, kernel: Kernel, map: int) -> FloatArray:
        """The share of survivors whose move, if habitat had no say, would end off its map."""

    @abstractmethod
    def trial_moves(
        self, points: FloatArray, kernel: Kernel, tries: int
    ) -> tuple[FloatArray, FloatArray]:
        """An even spread of the kernel's moves: their ends [point, try, 2], and their lengths."""

    @abstractmethod
    def random_move(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        """Where each animal goes. It may be rough, and is quick."""

    # Many kernels at once

    @abstractmethod
    def rings(self, points: FloatArray, extent: float, mapped: bool) -> Rings:
        """For a study with these captures. With a habitat map or bounds, it is `mapped`."""

    @abstractmethod
    def ring_profiles(
        self, areas: Sequence[Any], points: FloatArray, rings: Rings, map: int
    ) -> tuple[FloatArray, FloatArray | None]:
        """Habitat inside [area, point, ring] and in all [point, ring]; None if that is all 1."""

    @abstractmethod
    def part_profiles(
        self, points: FloatArray, rings: Rings, map: int, label: Labelling, labels: int
    ) -> FloatArray:
        """[point, label, ring]: the habitat in each part that `label` numbers.

        On the plane these are samples, and are good only as means over several points.
        """

    # Unseen animals

    @abstractmethod
    def bands(self, areas: Sequence[Any], inside: FloatArray, outside: FloatArray) -> HiddenPlaces:
        """The areas cut at some depths, and the ground around them at some distances."""

    @abstractmethod
    def destinations(
        self, bands: Any, points: FloatArray, kernel: Kernel, map: int, tries: int
    ) -> FloatArray:
        """The chance [point, band] of settling in each band."""

    # Planning and simulating

    @abstractmethod
    def grown(self, area: Any, metres: float) -> Any:
        """An area, with the habitable ground within a distance of it."""

    @abstractmethod
    def spread(self, shape: Any) -> tuple[FloatArray, FloatArray]:
        """Evenly spread points, and how much of the shape each stands for."""

    @abstractmethod
    def scatter(self, area: Any, size: int, map: int, rng: np.random.Generator) -> FloatArray:
        """Random points in an area, in proportion to its habitat."""

    @abstractmethod
    def disperse(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        """Where each animal settles, drawn exactly."""

    def excursion(
        self, points: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> FloatArray:
        """An excursion from each point: to an animal's home from where it is found, or back.

        With no fidelity, that is the point itself.
        """
        if not kernel.fidelity:
            return points
        return self.disperse(points, self.over_span(kernel, EXCURSION), map, rng)

    def wander(
        self, homes: FloatArray, kernel: Kernel, map: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Each animal's next home, and where it is then found."""
        homes = self.disperse(homes, self.over_span(kernel, DRIFT), map, rng)
        return homes, self.excursion(homes, kernel, map, rng)
