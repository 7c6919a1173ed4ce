"""Whether one animal goes under several ids: by a slip of spelling, or after a new mark."""

import re

import numpy as np
import pandas as pd

from truesurv.messages import count, listing, warn
from truesurv.options.shared import Reading
from truesurv.readers.captures import Captures
from truesurv.readers.columns.identities import LOOKALIKES, lookalike_key
from truesurv.readers.columns.meanings import coded
from truesurv.readers.spelling import names

_TOGETHER = 0.2  # of the lookalikes; if so many were caught on one occasion, they are other animals
_FEWEST_PAIRS, _IN_TURN = 5, 0.9  # of marks in a column; and the share that must follow each other
_LONGEST_CODE = 2  # characters; a shorter value may equal an id by chance
_CHANGED = "replace(d|ment)?|re(ring|band|tagg|mark)ed|changed"
_NEW_MARK = re.compile(f"({names.MARK})?({_CHANGED})({names.MARK})?|rering|reband|retag")


def doubt_second_ids(captures: Captures, rows: pd.DataFrame, options: Reading) -> bool:
    """`rows` have an id and an occasion, with an `animal` number. Returns whether it warned."""
    lives = rows.groupby("id")["occasion"].agg(["min", "max"])
    if captures.replaced:
        _doubt_marks_at_once(captures, rows)
    doubted = options.lookalikes is None and _doubt_lookalikes(captures, rows, lives.index)
    if options.replaced_column is None and _doubt_columns_of_marks(captures, rows, lives):
        return True
    return options.replaced_column != "none" and _doubt_new_marks(captures, rows) or doubted


def columns_about_marks(captures: Captures) -> list[str]:
    """Those that hold other ids, or say that a mark was changed. A history may well end there."""
    ids = {text for text in captures.frame["id"].unique() if len(text) > _LONGEST_CODE}
    return [
        name
        for name in captures.unused
        if _NEW_MARK.fullmatch(names.plain(name))
        or len(captures.table.values(name) & ids) >= _FEWEST_PAIRS
    ]


def lookalike_causes(pairs: list[tuple[str, str]]) -> str:
    """Such as 'leading zeros'. Each pair differs by what only that slip can undo."""

    def without(cause: str, text: str) -> str:
        for other, undo in LOOKALIKES.items():
            text = text if other == cause else undo(text)
        return text

    needed = [c for c in LOOKALIKES if any(without(c, a) != without(c, b) for a, b in pairs)]
    return ", or in ".join(needed)


def _doubt_lookalikes(captures: Captures, rows: pd.DataFrame, ids: pd.Index) -> bool:
    key = pd.Series(list(map(lookalike_key, ids)), ids)
    if (key := key[key.duplicated(keep=False)]).empty:
        return False
    alike = rows[rows["id"].isin(key.index)]
    at_once = alike.groupby([alike["id"].map(key), "occasion"])["id"].nunique() > 1
    if (together := at_once.groupby(level=0).any()).sum() >= max(3, _TOGETHER * len(together)):
        return False
    pairs = [(one[0], one[-1]) for one in key.groupby(key).groups.values()]
    examples = (f"'{one}' and '{other}'" for one, other in pairs[:3])
    warn(
        f"In {captures.table.name}, {count(len(pairs), 'pair')} of ids, such as "
        f"{', '.join(examples)}, differ only in {lookalike_causes(pairs)}. Each id was taken as "
        "another animal. Pass --lookalikes join if they are one, or --lookalikes keep if they are "
        "two."
    )
    return True


def _doubt_marks_at_once(captures: Captures, rows: pd.DataFrame) -> None:
    """A mistyped pair joins two animals, whose marks are then in use at the same time."""
    used = rows.groupby(["id", "mark"])["occasion"].agg(["min", "max"]).sort_values(["min", "max"])
    early = used["min"] < used["max"].groupby(level="id").shift()
    if early.any():
        warn(
            f"In {captures.table.name}, the mark "
            f"{listing(used.index.get_level_values('mark')[early], 5)} was in use at the same time "
            "as another that it was joined to. Unless those animals wore two marks, check the "
            "replacements. --replaced-column none ignores any column of them."
        )


def _doubt_columns_of_marks(captures: Captures, rows: pd.DataFrame, lives: pd.DataFrame) -> bool:
    """A few rows name another id, whose history begins where theirs ends, or ends where it begins.

    A mate or a parent is named in the same way, but lives on beside the animal.
    """
    table = captures.table
    for column in captures.unused:
        places, texts = table.levels(column)
        if len(lives.index.intersection(texts)) < _FEWEST_PAIRS:
            continue
        other = np.array(texts, object)[places[rows["source"]]]
        named = rows.assign(other=other)[(other != "") & (other != rows["id"])]
        pairs = named[named["other"].isin(lives.index)].drop_duplicates(["id", "other"])
        if len(pairs) < _FEWEST_PAIRS or len(named) > len(rows) / 2:
            continue
        own, others = (lives.loc[pairs[side]].to_numpy().T for side in ("id", "other"))
        in_turn = (own[1] <= others[0]) | (others[1] <= own[0])
        in_turn &= ~pairs["other"].duplicated(keep=False).to_numpy()
        if in_turn.mean() >= _IN_TURN:
            warn(
                f"{table.where(pairs['source'])}: {column} holds another id, whose history begins "
                f"as this one's ends, or ends as it begins. Such {count(len(pairs), 'pair')} were "
                "taken as different animals. If the mark was replaced, pass --replaced-column "
                f'"{column}"; if not, --replaced-column none.'
            )
            return True
    return False


def _doubt_new_marks(captures: Captures, rows: pd.DataFrame) -> bool:
    """Rows that say that the mark was changed, at which a history begins or ends."""
    table = captures.table
    said = {"".join(known.columns): known.rows} if (known := coded(table, "new mark")) else {}
    for column in (name for name in captures.unused if _NEW_MARK.fullmatch(names.plain(name))):
        places, texts = table.levels(column)
        said[column] = ~np.isin([text.casefold() for text in texts], ["", *names.FALSE])[places]
    occasions = rows.groupby("animal")["occasion"]
    first, last = (rows["occasion"] == occasions.transform(end) for end in ("min", "max"))
    unjoined = ~rows["id"].isin(set(captures.replaced.values()))
    for column, flags in said.items():
        changed = flags[rows["source"]] & unjoined
        broken = changed if last[changed].all() else changed & first
        if 2 * broken.sum() > changed.sum():  # if most go on through it, the id outlasts the mark
            warn(
                f"{table.where(rows['source'][broken])}: by {column}, the mark was changed, and "
                f"{count(rows['animal'][broken].nunique(), 'animal')} begin or end there. An "
                "animal with two ids counts as one that died and one that is new. List the marks "
                "in a table of old and new for --replaced. If each has one id, pass "
                "--replaced-column none."
            )
            return True
    return False
