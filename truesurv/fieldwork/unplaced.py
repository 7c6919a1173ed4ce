"""The animals of a study whose places are not needed, with any that were found dead."""

from typing import Any

from truesurv.options.shared import Modelling, Reading, as_list
from truesurv.readers.captures import Captures

from .animals.building import Animals
from .animals.reading import animals_of, captures_of_animals
from .elsewhere.recoveries import with_recoveries


def read_animals(source: Any, reading: Reading, modelling: Modelling) -> tuple[Captures, Animals]:
    captures = captures_of_animals(source, reading, states="multistate" in as_list(modelling.model))
    return captures, with_recoveries(captures, animals_of(captures, reading, modelling), reading)
