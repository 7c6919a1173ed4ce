"""The share of marks that are lost, as a study of double-marked animals reports it.

An animal that has lost its mark is never known again, just like a dead one. So the captures show
only survival times retention, and say nothing of the loss by itself.
"""

import re
from typing import NamedTuple

from truesurv.messages import InputError

_GREATEST = 0.9  # past this, a share is likelier to be a percentage or a rate of retention


class MarkLoss(NamedTuple):
    """In one unit of time."""

    mean: float
    error: float = 0.0  # its standard error

    @classmethod
    def parse(cls, given: float | str | None) -> "MarkLoss | None":
        """From a number, or from text such as '0.1+-0.02'. A loss of exactly 0 is None."""
        if given is None:
            return None
        try:
            loss = cls(*map(float, re.split(r"±|\+/?-", str(given), maxsplit=1)))
        except ValueError:
            raise InputError(
                f"Cannot read --mark-loss {given}. Give the share of marks that are lost in a unit "
                "of time, with any standard error, as in 0.1 or 0.1+-0.02."
            ) from None
        if not 0 <= loss.mean < _GREATEST:
            raise InputError(
                f"--mark-loss is {loss.mean:g}. Give the share of marks that are lost, from 0 to "
                f"under {_GREATEST}. It is 0.1 if 10% are lost, and 90% are kept."
            )
        if not 0 <= loss.error <= min(loss.mean, 1 - loss.mean):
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
        return f"{self.mean:g}+-{self.error:g}" if self.error else f"{self.mean:g}"
