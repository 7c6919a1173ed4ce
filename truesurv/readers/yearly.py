"""Kernels and habitat maps, which may each be one for all occasions or one for each."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from truesurv.arrays import FloatArray, IntArray
from truesurv.messages import InputError, listing, warn

Item = TypeVar("Item")


def by_occasion(source: Any) -> dict[int | None, Any]:
    """From one item, a dict keyed by occasion (None for the rest), or '2006=item' strings."""
    if isinstance(source, Mapping):
        try:
            return {None if key is None else int(key): item for key, item in source.items()}
        except ValueError:
            raise InputError(
                f"Keys must be occasions, or None for the rest, not {listing(source)}."
            ) from None
    several = isinstance(source, list) and all(isinstance(item, str) for item in source)
    found: dict[int | None, Any] = {}
    for item in source if several else [source]:
        match = re.fullmatch(r"(-?\d+)=(.+)", item) if isinstance(item, str) else None
        key = int(match[1]) if match else None
        if key in found:
            raise InputError(
                f"Both '{found[key]}' and '{item}' apply to the same occasions. Write one as "
                "2006=...."
            )
        found[key] = match[2] if match else item
    return found


@dataclass(frozen=True, eq=False)
class Yearly(Generic[Item]):
    """Items keyed by the occasion on which an interval starts."""

    role: str
    keys: list[int | None]
    items: list[Item]

    @classmethod
    def read(cls, source: Any, role: str, read: Callable[[Any], Item]) -> "Yearly[Item]":
        found = by_occasion(source)
        if not found:
            raise InputError(f"No {role} was given.")
        return cls(role, list(found), [read(item) for item in found.values()])

    @property
    def varies(self) -> bool:
        return self.keys != [None]

    def index(self, occasions: FloatArray, last: float = np.nan) -> IntArray:
        """Each occasion's item. No interval follows the `last`, so it may borrow the one before."""
        if not self.varies:
            return np.zeros(len(occasions), int)
        position = {key: i for i, key in enumerate(self.keys)}
        if last not in position and None not in position and last - 1 in position:
            position[int(last)] = position[int(last) - 1]
        distinct, inverse = np.unique(occasions, return_inverse=True)
        found = np.array([position.get(o, position.get(None, -1)) for o in distinct], int)
        if (found < 0).any():
            raise InputError(
                f"There is no {self.role} for occasion "
                f"{listing(f'{o:g}' for o in distinct[found < 0])}. Add one, or give one without "
                "an occasion to serve for the rest."
            )
        return found[inverse]

    def check(self, occasions: FloatArray | IntArray) -> None:
        """Doubt items for occasions that the study does not span."""
        low, high = np.nanmin(occasions), np.nanmax(occasions)
        if unused := [key for key in self.keys if key is not None and not low <= key <= high]:
            warn(
                f"The {self.role} for {listing(unused)} was not used: the occasions are {low:.0f} "
                f"to {high:.0f}."
            )

    def only(self) -> Item:
        if len(self.items) > 1:
            raise InputError(f"This command takes one {self.role}, not one for each occasion.")
        return self.items[0]

    def __str__(self) -> str:
        labels = ("" if key is None else f"{key}: " for key in self.keys)
        return "; ".join(
            f"{label}{getattr(item, 'name', item)}"
            for label, item in zip(labels, self.items, strict=True)
        )
