"""Naming the options that were given and have no use, so that none is ignored in silence.

Each model, space, search and reader declares what it reads in a `Uses`. Whoever finds out which of
them take part in a call hands that to `name_unused`.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

from truesurv.messages import InputError, listing, warn

from .shared import Options, Sampler


@dataclass(frozen=True)
class Uses:
    """The options that one part of an analysis reads, and why they do nothing without it.

    `options` are keywords with spaces between. One prior is written like prior.residence.
    """

    options: str
    reason: str

    @classmethod
    def group(cls, group: type[Options], reason: str) -> "Uses":
        return cls(" ".join(item.name for item in fields(group)), reason)


SAMPLING = Uses.group(Sampler, "maximum likelihood has no priors and draws no samples")


def name_unused(given: Options, parts: Mapping[Uses, bool], refuse: str = "") -> None:
    """Warn of each given option that only absent parts use. `parts` says which are present.

    Those in `refuse` are errors instead. An option that a release accepted must not be among them.
    """
    named = {name for part, present in parts.items() if present for name in part.options.split()}
    changed, unused = _changed(given), []
    for part in parts:
        names = [name for name in part.options.split() if name in changed and name not in named]
        named.update(names)
        if refused := [name for name in names if name in refuse.split()]:
            raise InputError(
                f"This analysis has no use for {_flags(refused)}: {part.reason}. Leave that out."
            )
        if names:
            unused.append((names, part.reason))
    for names, reason in unused:
        say_unused(_flags(names), reason, several=len(names) > 1)


def say_unused(what: str, reason: str, several: bool = False) -> None:
    warn(f"{what} {'were' if several else 'was'} not used: {reason}.")


def _changed(given: Options) -> set[str]:
    """The options that differ from their defaults."""
    names = {
        item.name for item in fields(given) if _differs(getattr(given, item.name), item.default)
    }
    if isinstance(given, Sampler):
        names |= {f"prior.{name}" for name in given.priors}
    return names


def _differs(value: Any, default: Any) -> bool:
    return value is not None and (default is None or default is MISSING or value != default)


def _flags(names: list[str]) -> str:
    flags = ("--" + name.replace("_", "-") for name in names)
    return listing((flag.replace(".", " ") + "=" if "." in flag else flag for flag in flags), 30)
