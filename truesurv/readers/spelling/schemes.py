"""The known schemes' names for their columns. schemes.toml has them, with their codes."""

import re
import tomllib
from collections.abc import Iterator
from functools import lru_cache
from importlib.resources import files
from typing import Any

from .names import plain

SCHEMES: dict[str, Any] = tomllib.loads((files(__package__) / "schemes.toml").read_text("utf-8"))


@lru_cache(maxsize=16)
def _by_scheme(fields: tuple[str, ...]) -> dict[str, dict[str, str]]:
    named = {plain(field): field for field in reversed(fields)}
    found = {}
    for title, scheme in SCHEMES.items():
        if named.keys() & scheme.get("known_by", named):
            spelt = scheme.get("spelt", {})
            found[title] = {key: field for key, field in named.items() if key not in spelt} | {
                key: field
                for key, pattern in spelt.items()
                for name, field in named.items()
                if re.fullmatch(pattern, name)
            }
    return found


def entries(kind: str, fields: list[str]) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Of each scheme that fits: its title, what it has of a kind, and the fields by its names."""
    for title, columns in _by_scheme(tuple(fields)).items():
        if kind in SCHEMES[title]:
            yield title, SCHEMES[title][kind], columns


def column_for(role: str, fields: list[str]) -> str | None:
    found = (columns.get(roles.get(role)) for _, roles, columns in entries("roles", fields))
    return next(filter(None, found), None)


def database_ids(fields: list[str]) -> list[str]:
    """The columns that a scheme's own column of ids goes before."""
    return [
        columns[name]
        for title, names, columns in entries("not_ids", fields)
        for name in names
        if name in columns and SCHEMES[title]["roles"]["id"] in columns
    ]
