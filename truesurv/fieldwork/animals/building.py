"""From captures to capture histories."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import IntArray
from truesurv.fieldwork.covariates.linking import Located, Mapped
from truesurv.messages import InputError, count, listing, note, warn
from truesurv.models.formulas.variables import RESERVED
from truesurv.models.histories import NOT_LOOKED_FOR, Histories, Sessions
from truesurv.options.shared import LIVE_DEAD, Reading, Recovering, as_list, is_word
from truesurv.options.usage import Uses, name_unused
from truesurv.readers.captures import Captures
from truesurv.readers.spelling.names import plain

from .biology import check_biology
from .covariates import read_covariates
from .plausibility import doubt_histories, doubt_table, say_what_was_read
from .sense import require_a_short_unit, require_sense

_HIDDEN_CLASS = Uses("shares", "no class in the model was learnt only from animals that came back")


@dataclass(frozen=True, eq=False)
class Animals:
    histories: Histories
    ids: Any
    fragment: IntArray  # for each capture; −1 if it has no id
    mapped: dict[str, Mapped] = field(default_factory=dict)  # the covariates that are maps
    of_places: tuple[str, ...] = ()  # those, and any others that are of where it was released


def build_histories(
    captures: Captures,
    options: Reading,
    formulas: Iterable[str] = (),
    where: Located | None = None,
) -> Animals:
    """Columns that the formulas mention become covariates. Maps are read `where` captures lie."""
    _account_for_the_dead(captures, options)
    words = re.findall(r"`([^`]+)`|([^\W\d]\w*)", " ".join(formulas))
    wanted = [name for name in dict.fromkeys(a or b for a, b in words) if name not in RESERVED]
    for name in wanted:
        if roles := [
            captures.roles[c] for c in captures.table.matching(name) if c in captures.roles
        ]:
            raise InputError(
                f"In formulas, the column '{name}' is called {roles[0]}. Write {roles[0]} in its "
                "place."
            )
    frame = _identified(captures, options)
    require_sense(captures, frame, options)
    doubt_table(captures, frame, wanted, options)
    recovered = uses_the_dead(captures, options) or getattr(options, "recoveries", None) is not None
    check_biology(captures, frame, options, "sex" in map(plain, wanted), recovered)
    occasions, surveyed = _occasions(captures, frame)
    frame["time"] = frame["occasion"].astype(int) - occasions[0]
    order = [name for name in ("animal", "time", "secondary", "day", "source") if name in frame]
    frame = frame.sort_values(order)
    frame["fragment"] = frame.groupby(["animal", "time"]).ngroup()
    last = frame.drop_duplicates("fragment", keep="last")
    by_animal = frame.groupby("animal")
    ids = by_animal["id"].first().to_numpy(object)
    limits.enforce(
        len(ids) * len(occasions),
        limits.HISTORY_CELLS,
        "Animals times occasions",
        "Split the study.",
    )
    if len(last) < len(frame):
        rules = ["Between occasions it counts once"]
        rules += ["with the mean r of its captures"] * bool(frame["x"].notna().any())
        rules += ["in the state of its last"] * ("state" in frame)
        note(
            f"{count(len(frame) - len(last), 'capture')} repeated an animal within an occasion. "
            f"{', '.join(rules)}."
        )

    states = np.zeros((len(ids), len(occasions)), np.int8)
    dots = captures.dots[captures.dots["id"].isin(ids)]
    states[pd.Index(ids).get_indexer(dots["id"]), dots["occasion"].to_numpy(int) - occasions[0]] = (
        NOT_LOOKED_FOR
    )
    states[:, ~surveyed] = 0
    codes, state_names = pd.factorize(last.get("state", pd.Series([""] * len(last))), sort=True)
    limits.enforce(len(state_names), limits.STATES, "States", "Pool them, or check --state.")
    states[last["animal"], last["time"]] = codes + 1
    juvenile = _juveniles(frame, options)
    individual, temporal, hidden, linked = read_covariates(
        captures, frame, occasions, wanted, options, juvenile, where
    )
    name_unused(options, {_HIDDEN_CLASS: hidden is not None})
    histories = Histories(
        states,
        by_animal["count"].first().to_numpy(float),
        by_animal["died"].any().to_numpy(bool),
        occasions,
        _intervals(captures.intervals, occasions, surveyed),
        surveyed,
        tuple(state_names),
        juvenile,
        individual,
        temporal,
        _sessions(frame, np.array([captures.held.get(one, 1) for one in occasions])),
        hidden,
        yearly=linked.yearly,
        of_young=tuple(linked.of_young),
    )
    say_what_was_read(captures, histories, wanted, options)
    require_a_short_unit(histories, options)
    doubt_histories(captures.table.name, histories, options)
    fragment = frame["fragment"].reindex(captures.frame.index, fill_value=-1).to_numpy()
    of_places = tuple(name for name in linked.individual if name not in linked.of_young)
    return Animals(histories, ids, fragment, linked.mapped, of_places)


def uses_the_dead(captures: Captures, options: Reading) -> bool:
    """Whether the deaths among the captures are to be evidence."""
    if not isinstance(options, Recovering):
        return False
    if options.recoveries is not None:
        return is_word(options.recoveries, "captures")
    models = as_list(getattr(options, "model", None))
    return LIVE_DEAD in models or (captures.live_dead and not captures.known_fate and not models)


def _account_for_the_dead(captures: Captures, options: Reading) -> None:
    if uses_the_dead(captures, options):
        return
    if captures.live_dead:
        kind = "known fate" if captures.known_fate else "dead recovery"
        raise InputError(
            f"{captures.table.name} is in MARK's live-dead coding, with two digits an occasion "
            f"({kind}). `truesurv fit --model {LIVE_DEAD}` reads that. The other models need live "
            "recaptures, one digit an occasion. If they are those after all, pass --found-dead "
            "none."
        )
    if captures.dead is not None:
        note(
            f"Left out {count(captures.dead['count'].sum(), 'record')} of animals found dead. "
            "Their earlier captures still count. In `run` and `fit`, --recoveries captures uses "
            "the deaths as evidence of survival."
        )


def _identified(captures: Captures, options: Reading) -> pd.DataFrame:
    nameless = (captures.frame["id"] == "").to_numpy()
    if nameless.all():
        raise InputError(f"No row of {captures.table.name} has an id. Check --id-column.")
    if nameless.any():
        (warn if options.unmarked is None else note)(
            f"{captures.where(nameless)}: no id, so left out of the capture histories."
        )
    frame = captures.frame[~nameless].copy()
    # Sorting by id makes the histories, and so the draws, independent of the order of rows.
    frame["animal"] = pd.factorize(frame["id"], sort=captures.occasions is None)[0]
    return frame


def _occasions(captures: Captures, frame: pd.DataFrame) -> tuple[IntArray, Any]:
    caught = np.union1d(frame["occasion"], list(captures.held)).astype(int)
    listed = caught if captures.occasions is None else captures.occasions
    occasions = np.arange(listed.min(), listed.max() + 1)
    surveyed = np.isin(occasions, caught)
    if not surveyed.all():
        note(
            f"Nothing was caught on occasion {listing(occasions[~surveyed])}. "
            + (
                "The home-range model counts any detectors that were open then. In the others, "
                if captures.detectors and captures.detectors.effort_changes
                else "That is taken as no fieldwork: "
            )
            + "detection is 0, and animals still have to survive it."
        )
    return occasions, surveyed


def _intervals(given: list[float] | None, occasions: IntArray, surveyed: Any) -> Any:
    if given is None:
        return np.ones(len(occasions) - 1)
    if len(given) != len(occasions) - 1 or not all(0 < interval < np.inf for interval in given):
        raise InputError(
            f"Occasions {occasions[0]} to {occasions[-1]} need {len(occasions) - 1} positive "
            f"intervals, but --intervals has {listing(given, 30)}."
            + " Occasions without fieldwork already count as time passed."
            * (not surveyed.all())
        )
    return np.array(given)


def _juveniles(frame: pd.DataFrame, options: Reading) -> Any:
    if "juvenile" not in frame:
        return None
    first = frame["time"] == frame.groupby("animal")["time"].transform("min")
    ages = frame[first].groupby("animal")["juvenile"].agg(["min", "max"])
    if mixed := int((ages["min"] < ages["max"]).sum()):
        note(
            f"{count(mixed, 'animal')} had both ages on the occasion of marking, and were taken "
            "as juvenile."
        )
    if unknown := int(ages["max"].isna().sum()):
        note(
            f"{count(unknown, 'animal')} had no age at marking, and were taken as "
            f"{options.unknown_age}."
        )
    return ages["max"].fillna(float(options.unknown_age == "juvenile")).to_numpy() == 1


def _sessions(frame: pd.DataFrame, least: IntArray) -> Sessions | None:
    """An occasion's sessions are those on which anything was caught, and are at `least` so many."""
    if "secondary" not in frame or not np.isfinite(frame["secondary"]).all():
        return None
    session = frame.groupby("time")["secondary"].rank(method="dense").astype(int) - 1
    number = (
        (session.groupby(frame["time"]).max() + 1)
        .reindex(range(len(least)), fill_value=1)
        .to_numpy()
    )
    number = np.maximum(number, least)
    limits.enforce(
        number.max(),
        limits.OCCASIONS,
        "Sessions in one occasion",
        "Pool them, or check --secondary-column.",
    )
    end = session.where(frame["died"], number[frame["time"]] - 1).groupby(frame["fragment"]).min()
    detected = np.where(
        np.arange(number.max()) <= end.to_numpy()[:, None], 0, NOT_LOOKED_FOR
    ).astype(np.int8)
    detected[frame["fragment"], session] = 1
    return Sessions(number, detected)
