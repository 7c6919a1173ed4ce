"""Every kind of space."""

from .interface import Space
from .networks import AlongRiver, AmongSites
from .plane import Plane
from .terrain import Ground

SPACES: dict[str, type[Space]] = {space.name: space for space in (Plane, AlongRiver, AmongSites)}


def space_on(ground: Ground) -> Space:
    network = ground.terrain.network
    return SPACES[network.kind if network else Plane.name](ground)
