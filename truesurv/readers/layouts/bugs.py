"""Data files of BUGS, JAGS and Stan: a matrix of histories in R's notation, with its vectors."""

import re

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.messages import InputError, listing, note, warn
from truesurv.readers.spelling.names import plain

_NAME = r"[\"'`]?([A-Za-z][\w.]{0,60})[\"'`]?\s*(?:<-|=)\s*"
_ITEMS = r"c\(([^()]*)\)"
_MATRIX = re.compile(
    rf"(?:{_NAME})?structure\(\s*(\.Data\s*=\s*)?{_ITEMS}\s*,\s*(?:\.Dim|dim)\s*=\s*"
    r"(?:c\(([^()]*)\)|(\d{1,9}):(\d{1,9}))"
)
_VECTOR = re.compile(rf"(?<![\w.]){_NAME}{_ITEMS}")


def is_r_data(text: str) -> bool:
    opening = re.sub(r"#.*", "", text[:5000]).lstrip()
    return bool(re.match(r"list\s*\(|structure\(|[\"'`]?[\w.]+[\"'`]?\s*<-", opening))


def _items(text: str) -> list[str]:
    items = [item.strip().strip('"') for item in text.split(",")]
    tidy = {item: _tidy(item) for item in set(items)}
    return [tidy[item] for item in items]


def _tidy(item: str) -> str:
    """1 from 1L or 1.00000E+00."""
    try:
        number = float(item.removesuffix("L"))
    except ValueError:
        return "NA" if item.startswith("NA") else item
    return str(int(number)) if number.is_integer() else item


def read_r_data(text: str, name: str, wanted: str | None) -> pd.DataFrame:
    """One row an animal, with a column for each occasion and for each vector of that length."""
    text = re.sub(r"#.*", "", text)
    matrices = {}
    for match in _MATRIX.finditer(text):
        sizes = _items(match[4]) if match[4] is not None else [match[5], match[6]]
        if len(sizes) != 2 or not all(re.fullmatch(r"[1-9][0-9]{0,8}", size) for size in sizes):
            continue
        shape, items = (int(sizes[0]), int(sizes[1])), _items(match[3])
        if len(items) != shape[0] * shape[1]:
            raise InputError(
                f"{name}: {match[1] or 'the matrix'} has {len(items):,} values, but its dimensions "
                f"are {shape[0]} by {shape[1]}. Write it again."
            )
        # BUGS fills a matrix by rows. R, and the dumps that JAGS and Stan read, fill it by columns.
        by_rows = bool(match[2]) and bool(re.match(r"\s*list\s*\(", text))
        cells = np.array(items, object)
        matrices[match[1] or "y"] = (
            cells.reshape(shape) if by_rows else cells.reshape(shape[::-1]).T
        )
    chosen = _choose(matrices, wanted, name)
    matrix = matrices[chosen]
    limits.enforce(matrix.shape[1], limits.OCCASIONS, f"Occasions in {name}", "Pool the occasions.")
    columns = [str(number + 1) for number in range(matrix.shape[1])]
    frame = pd.DataFrame(matrix, range(1, len(matrix) + 1), columns, dtype=object)
    for label, values in _VECTOR.findall(text):
        if len(items := _items(values)) == len(frame) and label not in ("dim", "Data", "Dim"):
            frame[label] = items
    others = [label for label in matrices if label != chosen]
    alike = any(matrices[label].shape[0] == len(matrix) for label in others)
    (warn if alike and not wanted else note)(
        f"The histories of {name} are its matrix {chosen}."
        + f" Not used: {listing(others)}. --captures-layer names the matrix to read." * bool(others)
    )
    return frame


def _choose(matrices: dict[str, np.ndarray], wanted: str | None, name: str) -> str:
    if wanted in matrices:
        return str(wanted)
    coded = [
        label
        for label, matrix in matrices.items()
        if not plain(label).startswith("marr")
        and all(len(v) == 1 or v == "NA" for v in set(matrix.flat))
    ]
    usual = [label for label in coded if plain(label) in ("y", "ch", "h", "histories")]
    if not wanted and len(usual or coded) == 1:
        return (usual or coded)[0]
    if coded:
        raise InputError(
            f"{name} has the matrices {listing(coded)}. Choose one with --captures-layer."
        )
    raise InputError(
        f"{name} holds no matrix of capture histories"
        + f", only {listing(matrices)}" * bool(matrices)
        + ". An m-array has lost the animals' own histories, which truesurv needs. Save those "
        "from R with write.csv."
    )
