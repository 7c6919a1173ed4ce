"""A map of how readily a sighting or a carcass is reported."""

from typing import Any

from truesurv.messages import collect, note
from truesurv.options.shared import Maps
from truesurv.readers.files.vectors import read_geometries
from truesurv.readers.once import read_once
from truesurv.readers.spelling.names import plain
from truesurv.spatial.ground.habitat import Habitat

from .habitat import is_raster, read_habitat

_FIELDS = ("weight", "reporting", "effort")


@read_once(shared=True)
def read_reporting(source: Any) -> Habitat:
    """A raster of weights, or polygons with a field of them. Beyond the map nothing is reported."""
    if is_raster(source):
        return read_habitat(source, Maps(weights=True))
    frame, name = read_geometries(source, None, "reporting")
    if field := next((field for field in frame.columns if plain(field) in _FIELDS), None):
        note(f"Reports are taken to come in proportion to the field {field} of {name}.")
        return read_habitat(source, Maps(weights=True, habitat_field=field))
    note(
        f"Reports are taken to come evenly from the polygons of {name}, and from nowhere else. A "
        "field 'weight' would let them differ."
    )
    with collect(forward=False):
        return read_habitat(source, Maps())
