"""Captures and their histories, with the covariates that a model names."""

from dataclasses import replace
from typing import Any

from truesurv import limits
from truesurv.fieldwork.covariates.linking import Located
from truesurv.messages import InputError, count, note
from truesurv.models.histories import Histories
from truesurv.options.shared import Modelling, Reading, Values, number_list
from truesurv.options.usage import say_unused
from truesurv.readers.captures import Captures, read_captures

from .building import Animals, build_histories
from .empty_sessions import with_all_sessions
from .replacements import with_marks_joined


def captures_of_animals(source: Any, reading: Reading, states: bool = False) -> Captures:
    """With one id for each animal, whatever marks it has had."""
    return with_marks_joined(read_captures(source, reading, states=states), reading)


def animals_of(
    captures: Captures, reading: Reading, modelling: Modelling, where: Located | None = None
) -> Animals:
    if captures.detectors and captures.detectors.has_effort:
        say_unused(
            f"The effort in {captures.detectors.source}",
            "here the detectors only give positions. The home-range model (--detectors and no "
            "--plots) allows for effort, and --detection '~time' for a change in all of it",
        )
    animals = build_histories(captures, reading, modelling.formulas, where)
    histories = with_all_sessions(captures, animals, reading.secondary_count)
    return replace(animals, histories=with_life_cycle(histories, modelling))


def with_life_cycle(histories: Histories, modelling: Modelling) -> Histories:
    """The histories with the classes of --ages, and with --recruitment-age."""
    histories, age = _with_ages(histories, modelling.ages), modelling.recruitment_age
    if age is None:
        return histories
    _require_young(histories, "--recruitment-age")
    f = histories.fragments
    oldest = len(histories.intervals) - f.time[f.juvenile].min()
    if age < 1 or age != int(age):
        raise InputError(f"--recruitment-age is {age}. Give a whole number of intervals, from 1.")
    if age > max(oldest, 1):
        raise InputError(
            f"--recruitment-age is {age}, and the first young were followed to age {oldest}. Give "
            "no more than that. If they settle later, these data cannot show how many survive."
        )
    return replace(histories, recruitment_age=int(age))


def _require_young(histories: Histories, flag: str) -> None:
    if histories.juvenile is None or not histories.juvenile.any():
        raise InputError(
            f"{flag} counts from birth, so it needs animals marked as juveniles. Name the column "
            "that tells them with --age-column, and their codes with --juvenile; or leave out "
            f"{flag}."
        )


def _with_ages(histories: Histories, ages: Values | None) -> Histories:
    """The histories with the age classes of --ages."""
    if ages is None:
        return histories
    starts = number_list(ages, "--ages")
    whole = all(start in range(limits.OCCASIONS) for start in starts)
    if len(starts) < 2 or starts[0] or not whole or starts != sorted(set(starts)):
        raise InputError(
            f"--ages is {ages}. List where two or more classes start, in whole intervals since "
            "birth and rising from 0, as in --ages 0,1,2."
        )
    _require_young(histories, "--ages")
    histories = replace(histories, ages=tuple(map(int, starts)), ages_numbered=True)
    if starts[-1] > 1 and (adults := histories.counts[~histories.juvenile].sum()):  # type: ignore[operator]
        note(
            f"{count(adults, 'animal')} marked as adults have no known age, and were put in the "
            f"class {histories.age_names[-1]}."
        )
    return histories
