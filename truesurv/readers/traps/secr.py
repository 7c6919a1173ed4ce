"""The trap files and usage strings of R's secr, and of DENSITY."""

import re

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, note, warn
from truesurv.readers.files.tables import Table

from .detectors import Detectors

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_STRAY_DIGITS = 0.1  # of a usage's; with more that are over 1, it may be an amount of effort


def secr_traps(text: str, name: str) -> Detectors | None:
    """Lines of name, x, y, perhaps usage, and perhaps covariates after a slash. No header."""
    lines = {
        number: _fields(content)
        for number, line in enumerate(text.split("\n"), 1)
        if (content := re.split(r"#|(?<=[\d\s,])/", line)[0]).strip(", \t")
    }
    fits = np.array([len(f) > 2 and all(map(_NUMBER.fullmatch, f[1:3])) for f in lines.values()])
    if not len(fits) or not fits[0] or ";" in next(iter(lines.values()))[0]:
        return None
    frame = pd.DataFrame({"trap": [fields[0] for fields in lines.values()]}, index=list(lines))
    table = Table(frame, name)
    if not fits.all():
        raise InputError(
            f"{table.where(~fits)}: not a detector's name, x and y, as the other lines are. "
            f"Mend the line, or start it with # to leave it out."
        )
    if (twice := frame["trap"].duplicated(keep=False).to_numpy()).any():
        table.refuse(twice, "trap", "is repeated. Give each detector its own name, and one row.")
    rest = [fields[3:] for fields in lines.values()]
    return Detectors(
        name,
        frame["trap"].to_numpy(object),
        np.array([fields[1:3] for fields in lines.values()], float),
        usage=read_usage(table, rest) if any(rest) else None,
    )


def _fields(line: str) -> list[str]:
    """Where commas part the coordinates, a name may hold spaces."""
    line = line.replace('"', "").strip(", \t")
    name, *rest = (cell.strip() for cell in line.split(","))
    if len(rest) > 1 and _NUMBER.fullmatch(rest[0]) and not re.search(r"\s\S+\s+[\d.]+$", name):
        return [name, *" ".join(rest).split()]
    return re.split(r"[\s,]+", line)


def _in_blocks(fields: list[list[str]]) -> bool:
    """Whether the usage is like 11111 00111, and no list of amounts such as 10 0 11."""
    widths = {tuple(map(len, row)) for row in fields}
    digits = "".join(map("".join, fields))
    if len(widths) > 1 or len(sizes := widths.pop()) < 2 or set(digits) - set("01"):
        return False
    return max(sizes) > 2 or any(code[0] == "0" for row in fields for code in row if code[1:])


def read_usage(table: Table, fields: list[list[str]]) -> FloatArray:
    """A digit for each session, or else one number for each."""
    if _in_blocks(fields):
        note(f"Each digit of the usage in {table.name} is one session, as secr reads it.")
        fields = [["".join(row)] for row in fields]
    packed = all(len(row) == 1 and row[0].isascii() and row[0].isdecimal() for row in fields)
    cells = [list(row[0]) if packed else row for row in fields]
    lengths = np.array([len(row) for row in cells])
    usual = np.bincount(lengths).argmax()
    if (uneven := lengths != usual).any():
        raise InputError(
            f"{table.where(uneven)}: the usage has {lengths[uneven][0]} sessions, where the other "
            f"detectors have {usual}. Give each a code for every session. (A spreadsheet drops "
            f"leading zeros unless the column is text.)"
        )
    wrong = np.array([not all(_NUMBER.fullmatch(c) and float(c) >= 0 for c in r) for r in cells])
    if wrong.any():
        raise InputError(
            f"{table.where(wrong)}: cannot read the usage. Write 1 for open and 0 for closed, as "
            f"in 11011, or each session's effort with spaces between."
        )
    usage = np.array(cells, float)
    if packed and usage.max() > 1:
        text = (
            f"{table.where((usage > 1).any(axis=1))}: a usage string has digits other than 0 and 1."
        )
        if (usage > 1).mean() > _STRAY_DIGITS:
            raise InputError(
                f"{text} Write 1 for open, or give each session's effort with spaces between."
            )
        warn(f"{text} They count as 1, as in secr. For amounts of effort, put spaces between.")
        return np.minimum(usage, 1)
    return usage
