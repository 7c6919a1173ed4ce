"""Shares that the user states, because the captures cannot show them.

An animal that has lost its mark is never known again, just like a dead one. So is one that settles
where nobody can find it. The captures show only survival times the share that is left.
"""

import re
from typing import NamedTuple

from truesurv.messages import InputError

_GREATEST_LOSS = 0.9  # past this, a share is likelier to be a percentage or a rate of retention
_LEAST_FINDABLE = 0.05  # below this, hardly any recapture would be left to correct


def _mean_and_error(given: float | str, flag: str, meaning: str, example: str) -> list[float]:
    """From a number, or from text such as '0.1+-0.02'."""
    try:
        return [float(part) for part in re.split(r"±|\+/?-", str(given), maxsplit=1)]
    except ValueError:
        raise InputError(
            f"Cannot read {flag} {given}. Give the share of {meaning}, with any standard error, "
            f"as in {example.partition('+-')[0]} or {example}."
        ) from None


def _error_is_possible(mean: float, error: float) -> bool:
    return 0 <= error <= min(mean, 1 - mean) + 1e-12 and error < 0.5


def _spelt(mean: float, error: float) -> str:
    return f"{mean:g}+-{error:g}" if error else f"{mean:g}"


class MarkLoss(NamedTuple):
    """The share of marks that are lost in one unit of time, as double marking shows it."""

    mean: float
    error: float = 0.0  # its standard error

    @classmethod
    def parse(cls, given: float | str | None) -> "MarkLoss | None":
        """A loss of exactly 0 is None."""
        if given is None:
            return None
        meaning = "marks that are lost in a unit of time"
        loss = cls(*_mean_and_error(given, "--mark-loss", meaning, "0.1+-0.02"))
        if not 0 <= loss.mean < _GREATEST_LOSS:
            raise InputError(
                f"--mark-loss is {loss.mean:g}. Give the share of marks that are lost, from 0 to "
                f"under {_GREATEST_LOSS}. It is 0.1 if 10% are lost, and 90% are kept."
            )
        if not _error_is_possible(*loss):
            raise InputError(
                f"--mark-loss is {given}, but its standard error must be from 0 up to the "
                "share that is lost, or kept. If none of n double-marked animals lost a "
                "mark, give 1/n for both numbers."
            )
        return loss if loss.mean else None

    @property
    def shapes(self) -> tuple[float, float]:
        """Of the beta distribution with that mean and sd."""
        total = self.mean * (1 - self.mean) / self.error**2 - 1
        return self.mean * total, (1 - self.mean) * total

    def __str__(self) -> str:
        return _spelt(*self)


class Findable(NamedTuple):
    """The share of the young that settle in the plots which can ever be caught there."""

    mean: float = 1.0
    error: float = 0.0  # its standard error

    @classmethod
    def parse(cls, given: float | str | None) -> "Findable | None":
        if given is None:
            return None
        meaning = "the animals that settle in the plots which can ever be caught"
        share = cls(*_mean_and_error(given, "--findable", meaning, "0.6+-0.1"))
        if not _LEAST_FINDABLE <= share.mean <= 1:
            raise InputError(
                f"--findable is {share.mean:g}. Give a share from {_LEAST_FINDABLE} to 1. It is "
                "0.6 if 60% of the animals that settle in the plots can be caught."
            )
        if not _error_is_possible(*share):
            raise InputError(
                f"--findable is {given}, but its standard error must be from 0 up to the share "
                "that can be found, or that cannot. For 'nearly all', give 0.95+-0.05."
            )
        return share

    def __str__(self) -> str:
        return _spelt(*self)
