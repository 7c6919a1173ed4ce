"""What --covariate asks for: each name, and its source on each occasion."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from truesurv.messages import InputError
from truesurv.models.formulas.variables import RESERVED
from truesurv.options.shared import as_list
from truesurv.readers.files.opening import is_path
from truesurv.readers.yearly import Yearly, by_occasion

CLASSES, NUMBERS = "classes", "numbers"  # after a file's name, they say how to take its values
_FORM = "Write it as fire=FILE, fire=FILE:field or, for one occasion, fire=2006=FILE."
_TAKEN = (*RESERVED, "group", "C", "I", "center", "exp", "log", "scale")


@dataclass(frozen=True, eq=False)
class CovariateSource:
    """A file or an object, and the `parts` of it that were named: a layer, a field or a band.

    `kind` is CLASSES or NUMBERS, if that was named too.
    """

    source: Any
    parts: tuple[str, ...] = ()
    kind: str = ""

    @classmethod
    def of(cls, item: Any) -> "CovariateSource":
        if not is_path(item):
            return cls(item)
        pieces = str(item).split(":")
        for end in range(len(pieces), 0, -1):  # a colon may be part of a path
            if (file := ":".join(pieces[:end])) and Path(file).expanduser().exists():
                kinds = [part for part in pieces[end:] if part in (CLASSES, NUMBERS)]
                parts = tuple(part for part in pieces[end:] if part not in kinds)
                return cls(file, parts, next(iter(kinds), ""))
        return cls(item)


def requested(covariate: Any) -> dict[str, Yearly[CovariateSource]]:
    """From texts such as 'fire=2006=a.tif', or from a dict by name."""
    given: dict[str, Any] = dict(covariate) if isinstance(covariate, Mapping) else {}
    for text in () if isinstance(covariate, Mapping) else as_list(covariate):
        if not isinstance(text, str) or not text.partition("=")[2]:
            raise InputError(f"--covariate needs a name and a file. {_FORM}")
        name, _, source = text.partition("=")
        given.setdefault(name.strip(), []).append(source)
    found = {}
    for name, sources in given.items():
        if not re.fullmatch(r"[^\W\d]\w*", str(name)) or name in _TAKEN:
            raise InputError(
                f"A covariate cannot be called '{name}', since a formula could not name it. Choose "
                f"another word, of letters, digits and _. {_FORM}"
            )
        if not (each := by_occasion(sources)):
            raise InputError(f"The covariate {name} has no file. {_FORM}")
        items = [CovariateSource.of(item) for item in each.values()]
        found[name] = Yearly(f"covariate {name}", list(each), items)
    return found
