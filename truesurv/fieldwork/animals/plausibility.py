"""Whether what was read is likely to be the study that was meant."""

import re

import numpy as np
import pandas as pd

from truesurv.arrays import BoolArray
from truesurv.messages import count, listing, logger, note, warn
from truesurv.models.histories import Histories
from truesurv.options.shared import Reading, is_word
from truesurv.readers.captures import Captures
from truesurv.readers.columns.classes import EURING, euring_ages
from truesurv.readers.files.selection import selecting_columns
from truesurv.readers.files.tables import Table
from truesurv.readers.layouts.wide import column_series
from truesurv.readers.spelling import names

from .qualifiers import doubt_rows

_SPECIES = {"species", "spp", "sp", "taxon", "taxa", "espece", "espèce", "especie", "art", "soort"}
_SPECIES_NAMES = {"scientificname", "commonname", "vernacularname", "alphacode", "spec", "sciname"}
_CHANCE = 1e-3  # how seldom a sound study should look as odd


def doubt_table(
    captures: Captures, frame: pd.DataFrame, wanted: list[str], options: Reading
) -> None:
    """Look through the columns that nothing reads for one that would change the answer."""
    table, wide = captures.table, "histories" in captures.used
    traits = [*filter(_is_species, table.fields), *table.matching(options.group or "group")]
    doubt_rows(captures, frame, traits, options)
    modelled = {*wanted, options.group or "group", *selecting_columns(table, options.select)}
    taken = set(map(names.plain, modelled))
    if wide:  # mass1, mass2, ... are read as mass
        series = column_series(table)
        taken |= {names.plain(name) for stem in taken for _, name in series.get(stem, ())}
    unused = [
        name
        for name in captures.unused
        if names.plain(name) not in taken and name not in captures.roles
    ]
    if "juvenile" not in frame and options.age_column != "none":
        _doubt_ages(table, unused)
    elif (
        "juvenile" in frame
        and options.juvenile is not None
        and not is_word(options.juvenile, EURING)
    ):
        _name_the_adults(captures)
    _doubt_species(table, frame, unused)


def _doubt_ages(table: Table, unused: list[str]) -> None:
    usual = " ".join(names.ROLES["age"]).split()  # `read_ages` has spoken of these
    for column in unused:
        words, held = set(names.words(column)), table.values(column)
        codes = {names.plain(text) for text in held if len(text) < 30} - names.UNKNOWN
        young, old = codes & (names.JUVENILE | {"subadult", "immature"}), codes & names.ADULT
        if young and old and len(codes) <= 8 and len(young | old) >= len(codes) - 2:
            likely = young != {"j"} or len(codes) == 2  # sites A to J are no ages
        else:
            named = bool(
                words & {"age", "lifestage", "edad", "alter"}
            ) or "lifestage" in names.plain(column)
            named |= names.plain(column) in (
                "bandage",
                "ringage",
                "markage",
                "ageatmarking",
                "agegroup",
                "stage",
            )
            likely = named and len(codes) > 1 or bool(young) and (named or "stage" in words)
        if likely and names.plain(column) not in usual:
            warn(
                f"{table.name}: the column {column} looks like ages ({listing(sorted(held), 4)}), "
                f'but was not used. To use it, pass --age-column "{column}"'
                + " and list its juvenile codes with --juvenile"
                * (not young)
                + "; add --age-at-marking if it stays the same for life. --age-column none "
                "ignores it."
            )
            return


def _name_the_adults(captures: Captures) -> None:
    """Every code that --juvenile does not list is adult, which is wrong for some of EURING's."""
    table, (column,) = captures.table, captures.used["age"]
    rows = captures.frame.drop_duplicates("source")
    ages, codes = rows["juvenile"].to_numpy(), table.text(column)[rows["source"]]
    by_euring = euring_ages(table, column)[rows["source"]]
    if not (adult := sorted(set(codes[ages == 0]))):
        return
    text = f"In {table.name}, the {column} codes {listing(adult, 20)} were taken as adult."
    doubted = sorted(set(codes[(ages == 0) & (by_euring != 0)]))
    fitting = all(re.fullmatch(r"\d[Jj]?|[A-Z]?", code) for code in set(codes))
    # Ages in years have a juvenile 0 or 1, and EURING's alone have a 3 or a J.
    telling = any(code[0] == "3" for code in set(codes[ages == 1])) or "J" in "".join(adult)
    if doubted and fitting and telling and (by_euring[ages == 1] == 1).all():
        warn(
            f"{text} In EURING's codes, {listing(doubted)} may be a bird's first year. To read "
            "them so, pass --juvenile euring."
        )
    else:
        note(text)


def _is_species(column: str) -> bool:
    words = names.words(column)
    opens_so = len(words) <= 2 and bool(_SPECIES & set(words[:1]))
    return opens_so or names.plain(column) in _SPECIES_NAMES | {"birdspecies"}


def _doubt_species(table: Table, frame: pd.DataFrame, unused: list[str]) -> None:
    for column in filter(_is_species, unused):
        codes, texts = table.levels(column)
        spelt = names.commonest(np.array(texts, object), names.plain)
        held = pd.Series(spelt[codes][frame["source"]]).value_counts().drop("", errors="ignore")
        if len(held) > 1:
            warn(
                f"{table.name} holds {len(held)} species in its column {column} "
                f"({listing(held.index, 5)}), and they were pooled. Pass --select "
                f'"{column}={held.index[0]}" for one of them, or --group "{column}" for each.'
            )
            return


def say_what_was_read(
    captures: Captures, histories: Histories, wanted: list[str], options: Reading
) -> None:
    f, occasions, table = histories.fragments, histories.occasions, captures.table
    covariates = [
        name
        for name in wanted
        if name in histories.covariates or name in histories.occasion_covariates
    ]
    group = options.group or ("group" if "group" in histories.covariates else None)
    captures = captures.using(
        group=group, covariates=", ".join(name for name in covariates if name != "group")
    )
    states = histories.state_names
    text = (
        f"Read {table.name}: {count(histories.counts.sum(), 'animal')}, "
        f"{count(len(occasions), 'occasion')} ({occasions[0]} to {occasions[-1]}), "
        f"{count(f.count[f.recaptured].sum(), 'recapture')}"
        + f", {len(states)} states" * (len(states) > 1)
        + f". Columns: {captures.columns_used}."
    )
    note(text)
    if table.is_file:  # at once, for notes are shown only when the work is done
        logger.info("%s", text)


def doubt_histories(name: str, histories: Histories, options: Reading) -> None:
    """Patterns that sound data seldom show, and that misread data often do."""
    f, surveyed = histories.fragments, np.flatnonzero(histories.surveyed)
    released = f.released & (f.time < surveyed[-1])
    following = surveyed[np.minimum(np.searchsorted(surveyed, f.time, "right"), len(surveyed) - 1)]
    at_once = f.next_time == following
    if f.count[released].sum() >= 10 and at_once[released].all():
        if options.unseen is None:
            warn(
                f"In {name}, every animal is seen on every occasion after its first, so survival "
                "and detection are both 1. Check that the data list captures, and not every "
                "occasion of every animal."
            )
        return
    if (
        len(histories.state_names) == 2
        and (f.state == f.state[0])[f.first].all()
        and (f.state != f.state[0])[~f.first].all()
        and f.count[~f.first].sum() >= 10
    ):
        warn(
            f"In {name}, the state {histories.state_names[f.state[0]]} is every first capture and "
            "no other, so no move can be estimated. If the states only tell marking from "
            "recapture, pass --state none."
        )
    if options.found_dead is None and _doubt_states(name, histories, released, at_once):
        return
    if f.count[released].sum() >= 20 and f.recaptured[released].all():
        warn(
            f"In {name}, every animal is seen on the last occasion, "
            f"{histories.occasions[surveyed[-1]]}, so none has died. Check that it is an "
            "occasion, and not a count or a class."
        )


def _doubt_states(name: str, histories: Histories, released: BoolArray, at_once: BoolArray) -> bool:
    """Warn of a state that behaves like death. `at_once` is a recapture on the next occasion."""
    f, doubted = histories.fragments, False
    to_state = np.roll(f.state, -1)
    for state, label in enumerate(histories.state_names):
        within, others = released & (f.state == state), released & (f.state != state)
        if (
            not within.any()
            or not others.any()
            or (within & f.recaptured & (to_state != state)).any()
        ):
            continue
        size = f.count[within].sum()
        again, soon = (
            np.average(seen[others], weights=f.count[others]) for seen in (f.recaptured, at_once)
        )
        if not f.recaptured[within].any() and (1 - again) ** size < _CHANCE and size >= 5:
            pattern = (
                f"none of the {size:,.0f} animals released in the state {label} was seen again"
            )
        elif at_once[within].all() and soon**size < _CHANCE and size >= 10:
            pattern = f"an animal in the state {label} stays in it, and is never missed"
        else:
            if size >= 10:
                note(f"No animal was seen to leave the state {label}.")
            continue
        warn(
            f'In {name}, {pattern}. If {label} means dead, pass --found-dead "{label}" (or --lost, '
            "for deaths on capture). If it is a living state, pass --found-dead none."
        )
        doubted = True
    return doubted
