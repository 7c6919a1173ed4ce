"""Covariates that were not known when an animal was marked.

Only survivors can be sexed or measured later. Filling in the past from their later captures, or
dropping the animals that have no value, therefore biases survival up.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray, FloatArray
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.models.histories import Hidden
from truesurv.options.shared import Reading, comma_list

UNKNOWN = "unknown"
_ENOUGH = 30  # animals of known class, to estimate the shares from


class Marked:
    """The fragments of a frame that is sorted by animal and time."""

    def __init__(self, frame: pd.DataFrame, juvenile: BoolArray | None) -> None:
        rows = frame.drop_duplicates("fragment")
        self.animal, self.count = rows["animal"].to_numpy(), rows["count"].to_numpy(float)
        self.first = ~rows["animal"].duplicated().to_numpy()
        self.again = rows["animal"].duplicated(keep=False).to_numpy()  # the animal was recaptured
        self.young = np.zeros(len(rows), bool) if juvenile is None else juvenile[self.animal]

    def expected_back(self, chosen: BoolArray) -> float:
        """How many of some newly marked animals would be recaptured, going by all of their age."""
        total = 0.0
        for age in (self.young, ~self.young):
            if (alike := self.first & age).any():
                rate = np.average(self.again[alike], weights=self.count[alike])
                total += rate * self.count[chosen & alike].sum()
        return total

    def only_of_young(self, values: pd.Series) -> bool:
        """Whether some animals were marked as adults, and none of them ever has a value."""
        return bool(not self.young.all() and values[~self.young].isna().all() and self.young.any())

    def of_the_young(self, values: pd.Series, name: str) -> pd.Series:
        """A number that acts in the young's first interval alone.

        Every other fragment holds the young's mean, at which the number has no effect.
        """
        young = self.first & self.young
        if (own := values.where(young)).isna().all():
            raise InputError(f"No animal has a {name} at marking. Leave it out of the formulas.")
        blank = young & own.isna().to_numpy()
        (warn if blank.sum() > 0.5 * young.sum() else note)(
            f"Only the young have a {name}, so it acts on their first interval alone."
            + f" {self.count[blank].sum():,.0f} with none took their mean." * bool(blank.any())
        )
        return own.fillna(np.average(own[young & ~blank], weights=self.count[young & ~blank]))

    def doubt_removal(self, lacking: BoolArray, column: str) -> None:
        """`lacking` are the markings with no value, every one of which was recaptured."""
        if (number := self.count[lacking].sum()) - self.expected_back(lacking) > 4:
            warn(
                f"All {number:,.0f} animals with no {column} at marking were caught again, and "
                f"take their later value. If animals that never got a {column} were removed, "
                "survival is biased up: put them back, with the cell empty."
            )


def measurements(values: pd.Series, marked: Marked, column: str) -> pd.Series:
    """Each fragment's latest number or, while it has none, the mean of its age class."""
    so_far = values.groupby(marked.animal).ffill()
    if not (blank := so_far.isna().to_numpy()).any():
        return so_far
    if blank.all():
        raise InputError(
            f"The column {column} is empty. Fill it in, or leave it out of the formulas."
        )
    if (later := so_far.groupby(marked.animal).bfill()).notna().all():
        marked.doubt_removal(blank & marked.first, column)
        return later
    (warn if blank.mean() > 0.5 else note)(
        f"{count(marked.count[blank].sum(), 'capture')} had no {column} yet, and took the mean of "
        "their age class. A later value was not carried back, since only survivors have one."
    )
    means = values.groupby(marked.first & marked.young).transform("mean").fillna(values.mean())
    return so_far.fillna(means)


def classes(
    stated: pd.Series,
    filled: pd.Series,
    marked: Marked,
    column: str,
    options: Reading,
    may_hide: bool,
) -> tuple[pd.Series, Hidden | None]:
    """Each fragment's class, from those `stated` at each capture and `filled` from all of them.

    A class that survivors reveal is hidden, if it `may_hide`. Otherwise not knowing is a class.
    """
    so_far = stated.groupby(marked.animal).ffill()
    blank, learnt = so_far.isna().to_numpy(), so_far.groupby(marked.animal).bfill()
    never = learnt.isna().to_numpy()
    if not never.any():
        marked.doubt_removal(blank & marked.first, column)
        return learnt, None
    # A class that was written back into survivors' earlier rows leaves only the lost without one.
    unsure, unstated = never & marked.first, blank & marked.first
    expected = marked.expected_back(unstated)
    rewritten = expected >= 8 and marked.count[unstated & marked.again].sum() < expected / 3
    names = sorted(learnt.dropna().unique())
    for_life = learnt.groupby(marked.animal).nunique().max() <= 1
    if not (may_hide and for_life and len(names) > 1 and (rewritten or (blank & ~never).any())):
        if rewritten:
            warn(
                f"Animals with no {column} were hardly ever caught again. If it was filled in "
                "from later captures, the other classes' survival is biased up. Leave it out of "
                "the formulas, or keep only what was known at each capture."
            )
        return so_far.fillna(filled.where(never)).fillna(UNKNOWN), None
    # An animal that never came back cannot have had its class written in later.
    lost = marked.first & ~marked.again
    known_in_lost = marked.count[lost & ~never].sum()
    from_survivors = rewritten and known_in_lost < marked.count[lost & never].sum()
    at_marking = so_far.mask(np.full(len(blank), from_survivors))
    shares, source = _shares(at_marking, names, marked, options, column)
    stand_in = np.zeros(marked.animal.max() + 1, int)
    for young, again in np.ndindex(2, 2):  # dealt out evenly, in those shares
        animals = marked.animal[unsure & (marked.young == young) & (marked.again == again)]
        turns = (0.5 + np.arange(len(animals)) * (np.sqrt(5) - 1) / 2) % 1
        stand_in[animals] = np.searchsorted(np.cumsum(shares[young])[:-1], turns)
    values = learnt.fillna(pd.Series(np.array(names, object)[stand_in[marked.animal]]))
    assumed = (
        "since too few were known at marking. Each class's survival rests on that, so state them, "
        f"as in --shares {names[0]}={1 / len(names):.2g}"
    )
    usual = shares[int(marked.young[unsure].mean() > 0.5)]
    in_each = listing(f"{name} {share:.0%}" for name, share in zip(names, usual, strict=True))
    (note if source else warn)(
        f"{column} is unknown for {marked.count[lost & never].sum():,.0f} of the "
        f"{count(marked.count[lost].sum(), 'animal')} that never came back. The model takes their "
        f"shares to be {in_each}, {source or assumed}."
    )
    if (dealt := marked.count[unsure & marked.again].sum()) > 0.1 * marked.count[
        marked.first & marked.again
    ].sum():
        warn(
            f"{count(dealt, 'recaptured animal')} never got a {column}, and were dealt to the "
            "classes in those shares. That makes the classes look more alike than they are."
        )
    return values.astype(pd.CategoricalDtype(names)), Hidden(
        (), column, never & ~marked.again, shares
    )


def _shares(
    known: pd.Series, names: list[str], marked: Marked, options: Reading, column: str
) -> tuple[FloatArray, str]:
    """[adult or juvenile, class], and where they come from; nowhere if they are assumed."""
    if options.shares:
        return np.tile(_stated_shares(options.shares, names, column), (2, 1)), "as --shares says"
    shares, estimated = np.full((2, len(names)), 1 / len(names)), []
    for young in (0, 1):
        cohort = marked.first & (marked.young == young)
        counts = np.array(
            [marked.count[cohort & (known == name).to_numpy()].sum() for name in names]
        )
        if counts.sum() >= _ENOUGH:
            shares[young] = (counts + 0.5) / (counts + 0.5).sum()
        estimated += [counts.sum() >= _ENOUGH] * bool(known[cohort].isna().any())
    if all(estimated):
        return shares, "as among the others of their age"
    return shares, ""


def _stated_shares(given: object, names: list[str], column: str) -> FloatArray:
    """Classes that are not named divide the rest equally."""
    pairs = (
        given.items()
        if isinstance(given, Mapping)
        else (p.split("=")[:2] for p in comma_list(given))
    )
    try:
        stated = {str(name).strip(): float(share) for name, share in pairs}
    except ValueError:
        stated = {"": np.nan}
    rest = (1 - sum(stated.values())) / max(len(names) - len(stated), 1)
    shares = np.array([stated.get(name, rest) for name in names])
    if not (set(stated) <= set(names) and (shares > 0).all() and abs(shares.sum() - 1) < 0.011):
        raise InputError(
            f"--shares is {given}. The classes of {column} are {listing(names)}: give shares above "
            f"0 that add up to 1, as in --shares {names[0]}={1 / len(names):.2g}."
        )
    return shares / shares.sum()
