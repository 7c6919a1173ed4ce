"""MARK's .inp format: a history, a frequency for each group, covariates, and a semicolon."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truesurv import limits
from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing, note, warn
from truesurv.messages import count as counted
from truesurv.readers.files.tables import Table

_FEWEST_HISTORIES = 6  # from which a frequency can be told from a covariate


@dataclass(frozen=True, eq=False)
class Inp:
    """A table with the columns ch, freq, group and cov1, cov2, ..., and what the comments say."""

    table: Table
    intervals: list[float] | None
    occasions: int | None
    first: int  # the number of the first occasion
    robust: bool  # whether a comment speaks of a robust design


def is_inp(text: str, suffix: str) -> bool:
    """Whether text is in MARK's format, under any name. RMark's own tables are called .inp too."""
    head = re.sub(r"(?s)/\*.*?(\*/|$)", " ", text[:100_000]).lstrip()
    if suffix.lower() == ".inp":
        return ";" in head or not re.match(r'"?ch"?\s|H:', head)
    return bool(re.match(r"[0-9A-Za-z.]{2,}([ \t]+[-+.\deE]+){1,2000}[ \t]*;[ \t]*(\n|$)", head))


def _strip_comments(text: str, name: str) -> tuple[str, str]:
    """The text without comments but with all its lines, and the comments."""
    kept, comments, position = [], [], 0
    while (start := text.find("/*", position)) >= 0:
        end = text.find("*/", start + 2)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(f"{name}, line {line}: a comment opens here and never closes. Add */.")
        kept += [text[position:start], " " + "\n" * text.count("\n", start, end)]
        comments.append(text[start + 2 : end])
        position = end + 2
    return "".join(kept) + text[position:], "\n".join(comments)


def _records(text: str, name: str) -> tuple[list[int], list[str], FloatArray]:
    lines, histories, values, line = [], [], [], 1  # type: list[int], list[str], list[list[float]], int
    for record in text.split(";"):
        start = line + record.count("\n", 0, len(record) - len(record.lstrip()))
        line += record.count("\n")
        if not (words := record.split()):
            continue
        place = f"{name}, line {start}"
        if not re.fullmatch(r"[0-9A-Za-z.]+", words[0]) or len(words) < 2:
            raise InputError(
                f"{place}: expected a history and its frequency, such as '10110 1;', not "
                f"'{record.strip()[:40]}'."
            )
        limits.enforce(
            len(words) - 1, limits.COLUMNS, f"Columns in {name}", "Remove unused covariates."
        )
        try:
            numbers = [float(word) for word in words[1:]]
        except ValueError:
            numbers = [np.nan]
        if not np.isfinite(numbers).all():
            raise InputError(
                f"{place}: only numbers may follow the history. Is a semicolon missing?"
            )
        if histories and (len(words[0]), len(numbers)) != (len(histories[0]), len(values[0])):
            raise InputError(
                f"{place}: {len(words[0])} occasions and {len(numbers)} numbers, but line "
                f"{lines[0]} has {len(histories[0])} and {len(values[0])}. Make them alike, and "
                "end each with a semicolon."
            )
        if "\n" in record.strip() and any(
            len(word) == len(words[0]) > 2 and set(word) <= set("01") for word in words[1:]
        ):
            raise InputError(f"{place}: two histories run together. End each with a semicolon.")
        lines.append(start)
        histories.append(words[0])
        values.append(numbers)
    if not histories:
        raise InputError(f"{name} holds no histories. Each line should look like '10110 1;'.")
    return lines, histories, np.array(values)


def _has_a_measurement(values: FloatArray) -> bool:
    """Some histories are rare and others common, in any group. A mass is much the same for all."""
    if len(values) < _FEWEST_HISTORIES or values.shape[1] < 2:
        return False
    sizes = np.abs(values)
    spread = sizes.std(axis=0) / np.maximum(sizes.mean(axis=0), 1e-9)
    return bool(((sizes.min(axis=0) > 1) & (spread < spread[0] / 3)).any())


def _group_count(values: FloatArray, histories: list[str], declared: int | None, name: str) -> int:
    """How many of the columns are frequencies. The format does not say."""
    whole = int(np.cumprod((values == np.round(values)).all(axis=0)).sum())
    if declared is not None or not whole:
        if not 1 <= (declared or 0) <= whole:
            raise InputError(
                f"{name} has {whole} leading columns of whole numbers, so it cannot have "
                f"{1 if declared is None else declared} groups. Check the frequencies and "
                "--inp-groups."
            )
        return declared or 1
    # With covariates, each line is one animal: a single 1 or −1 among its frequencies.
    single = (np.cumsum(np.abs(values[:, :whole]), axis=1) == 1).all(axis=0)
    if single.any():
        return int(single.sum() + single.argmax())
    repeats = len(set(zip(histories, values.min(axis=1) < 0, strict=True))) < len(histories)
    unclear = (repeats and (values[:, 0] != 0).all()) or _has_a_measurement(values)
    if whole == 1 or (whole == values.shape[1] and not unclear):
        return whole
    raise InputError(
        f"{name}: cannot tell which of the {values.shape[1]} numbers on a line are group "
        f"frequencies and which are covariates. Pass the number of groups with --inp-groups."
    )


def parse_inp(text: str, name: str, groups: int | None = None) -> Inp:
    text, comments = _strip_comments(text, name)
    # Files for RELEASE, which MARK reads too, open with statements such as proc chmatrix.
    if opening := re.match(r"(?i)\s*proc [^;]*;(\s*(proc|glabel|time interval)[^;\n]*;)*", text):
        comments += "\n" + re.sub(r"(?i)(time intervals?) *=?", r"\1 =", opening[0])
        text = "\n" * opening[0].count("\n") + text[opening.end() :]
    if other := re.match(r"\s*(recovery matrix|nest survival|known fate)\b", text, re.IGNORECASE):
        raise InputError(
            f"{name} holds MARK's {other[1].lower()} data. These models need histories of live "
            "captures, such as '10110 1;'."
        )
    lines, histories, values = _records(text, name)

    said = _declared("groups", comments) if groups is None else groups
    count = _group_count(values, histories, said, name)
    labels = _listed("Frequencies", comments, count) or [str(i + 1) for i in range(count)]
    others = values.shape[1] - count
    covariates = _listed("Covariates", comments, others) or [f"cov{i + 1}" for i in range(others)]
    if values.shape[1] > 1:
        note(
            f"{name} was read as {counted(count, 'group')} and {counted(others, 'covariate')}"
            f"{f' ({listing(covariates)})' * bool(others)}; --inp-groups changes that."
            + " Models pool the groups unless a formula names group."
            * (count > 1)
        )
    row, group = np.nonzero(values[:, :count])
    if not len(row):
        raise InputError(f"Every frequency in {name} is 0. Check the file.")
    if (dropped := ~values[:, :count].any(axis=1) & values[:, count:].any(axis=1)).any():
        warn(
            f"{name}, line {listing(np.array(lines)[dropped])}: covariates but a frequency of 0, "
            "so not used. Check --inp-groups."
        )
    frame = pd.DataFrame(
        {"ch": np.array(histories, object)[row], "freq": values[row, group]}, np.array(lines)[row]
    )
    if count > 1:
        frame["group"] = np.array(labels, object)[group]
    frame = pd.concat([frame, pd.DataFrame(values[row, count:], frame.index, covariates)], axis=1)
    if "juvenile" in covariates and "age" not in covariates:
        frame["age"] = np.where(frame["juvenile"], "juvenile", "adult")
    first = re.search(r"first column of a history is (-?\d{1,9})\b", comments)
    intervals = _intervals(comments, len(histories[0]) - 1, name)
    return Inp(
        Table(frame, name),
        intervals,
        _declared("occasions", comments),
        int(first[1]) if first else 1,
        bool(re.search(r"robust design|primary (period|session|occasion)", comments, re.I)),
    )


def _declared(plural: str, comments: str) -> int | None:
    """The number in 'groups=2' or '2 groups', unless the comments disagree with each other."""
    pattern = rf"\b{plural} *= *(\d{{1,6}})\b|(?<![=\w.])(?<!= )(\d{{1,6}}) {plural}\b(?! *=)"
    found = {int(a or b) for a, b in re.findall(pattern, comments, re.IGNORECASE)}
    return found.pop() if len(found) == 1 else None


def _listed(title: str, comments: str, size: int) -> list[str]:
    """Names from a comment that `export-inp` writes, if they are as many as they should be."""
    match = re.search(rf"^ *{title}: (.*)", comments, re.MULTILINE)
    names = [part.strip() for part in match[1].split(", ")] if match else []
    return names if len(set(names) - {"ch", "freq", "group"}) == len(names) == size else []


def _intervals(comments: str, size: int, name: str) -> list[float] | None:
    stated = re.search(r"intervals? *[=:]([\s,.\d]*)", comments, re.IGNORECASE)
    if not stated:
        return None
    intervals = [float(word) for word in re.findall(r"\d+\.?\d*|\.\d+", stated[1])]
    if len(intervals) == size or 2 * len(intervals) == size + 1:  # or one for each live-dead pair
        return intervals
    warn(
        f"A comment in {name} mentions intervals, but does not list {size} of them, so it was not "
        "used. Give --intervals."
    )
    return None
