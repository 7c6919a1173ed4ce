"""Data files of BUGS, JAGS and Stan: a matrix of histories in R's notation, with its vectors."""

import json
import re
from pathlib import Path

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
_LABEL = re.compile(r"\A\s*[A-Za-z ]{1,40}:?[ \t]*\n(?=\s*list\s*\()")  # a line such as Data
_ATTRIBUTES = ("dim", "Data", "Dim", "row.names", "class", "Names")
_VECTOR = re.compile(rf"(?<![\w.]){_NAME}{_ITEMS}")


def is_r_data(text: str) -> bool:
    opening = _LABEL.sub("", re.sub(r"#.*", "", text[:5000])).lstrip()
    return bool(re.match(r"list\s*\(|structure\(|[\"'`]?[\w.]+[\"'`]?\s*<-", opening))


def is_stan_json(path: Path) -> bool:
    """JSON that opens as Stan's data do, with a number or an array, and is not GeoJSON."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as stream:
        opening = stream.read(5000)
    return bool(re.match(rb'\W*\{\s*"\w+"\s*:\s*[\[\d]', opening)) and b'"type"' not in opening


def read_stan_json(text: str, name: str, wanted: str | None) -> pd.DataFrame:
    try:
        arrays = {key: np.array(value, object) for key, value in json.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {name} as JSON ({error}). Write it again.") from None
    tidy = np.vectorize(lambda item: _tidy(str(item)), otypes=[object])
    matrices = {key: tidy(one) for key, one in arrays.items() if one.ndim == 2 and one.size}
    vectors = [(key, list(tidy(one))) for key, one in arrays.items() if one.ndim == 1]
    return _table(matrices, vectors, name, wanted)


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
    text = _LABEL.sub("", re.sub(r"#.*", "", text))
    vectors = [(label, _items(values)) for label, values in _VECTOR.findall(text)]
    if re.match(rf"\s*(?:{_NAME})?structure\(\s*list\(", text) and "data.frame" in text:
        return _data_frame(text, vectors, name)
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
        if match[2] and re.match(rf"\s*{_NAME}list\s*\(", text):
            by_rows = _looks_filled_by_rows(cells, shape, match[1] or "y", name)
        matrices[match[1] or "y"] = (
            cells.reshape(shape) if by_rows else cells.reshape(shape[::-1]).T
        )
    return _table(matrices, vectors, name, wanted)


def _looks_filled_by_rows(cells: np.ndarray, shape: tuple[int, int], label: str, name: str) -> bool:
    """`data <- list(...)` may be for BUGS or for R. In the right order, every animal was seen."""
    if not all(len(cell) == 1 or cell == "NA" for cell in set(cells)):
        return False  # it holds no histories
    seen = ~np.isin(cells, ("0", "NA"))
    by_rows, by_columns = seen.reshape(shape).any(axis=1), seen.reshape(shape[::-1]).any(axis=0)
    if by_rows.all() == by_columns.all() and 1 not in shape:
        raise InputError(
            f"{name}: BUGS would fill {label} by rows, and R by columns. If the file is for BUGS, "
            "remove what stands before 'list('. If it is for R, remove '.Data ='."
        )
    way = "rows, as BUGS does" if by_rows.all() else "columns, as R does"
    note(f"{name}: {label} was filled by {way}, since then no animal goes unseen.")
    return bool(by_rows.all())


def _data_frame(text: str, vectors: list[tuple[str, list[str]]], name: str) -> pd.DataFrame:
    """From dput, which writes a factor as its codes and a run of numbers as 1:9."""
    columns = {label: items for label, items in vectors if label not in _ATTRIBUTES}
    plainly = not re.search(r"levels\s*=|\.Label|=\s*structure\(|\w(?<!names)\s*=\s*\d+:\d", text)
    if not plainly or len({len(items) for items in columns.values()}) != 1:
        raise InputError(
            f"{name} is a data frame as R's dput writes it, with columns that are not plain lists "
            "of values. In R, save it with saveRDS or write.csv."
        )
    return pd.DataFrame(columns, dtype=object).rename(index=lambda row: row + 1)


def _table(
    matrices: dict[str, np.ndarray],
    vectors: list[tuple[str, list[str]]],
    name: str,
    wanted: str | None,
) -> pd.DataFrame:
    chosen = _choose(matrices, wanted, name)
    matrix = matrices[chosen]
    limits.enforce(matrix.shape[1], limits.OCCASIONS, f"Occasions in {name}", "Pool the occasions.")
    columns = [str(number + 1) for number in range(matrix.shape[1])]
    frame = pd.DataFrame(matrix, range(1, len(matrix) + 1), columns, dtype=object)
    for label, items in vectors:
        if len(items) == len(frame) and label not in _ATTRIBUTES:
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
