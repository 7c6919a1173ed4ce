"""The rows of estimates.csv, in words."""

import re

import pandas as pd

AS_GIVEN = "as given"  # the family of the kernel used, in sensitivity.csv
SURVIVAL_MAP = "map_survival"
AVERAGE = "average"  # the draws behind the answer, if several formulas were fitted
EDGE_OR_EMIGRATION = (
    "Fewer animals come back from near an edge, whether they die or leave. Until you say where "
    "they can live, with --within, an effect of edge_distance and emigration cannot be told apart."
)
PINNED = "the correction failed"  # a reason in survival.csv
SKIPPED = "the checks were skipped"  # another
SAYS_LITTLE = "the data say little"  # and another
# Rows of assumptions.csv, and the facts of questions.csv
LANDSCAPE, IMMIGRATION, GOODNESS_OF_FIT = "landscape", "immigration", "goodness_of_fit"
MARKED_SHARE, FINDABLE = "marked_share", "findable"
OPEN, CLOSED = "open", "closed"  # the replies about the landscape, and rows of grounds.csv
PINNED_CAUSES = (
    "Likely causes: the animals cannot leave as freely as was assumed (say where they can live "
    "with --within), the kernel is too wide, or the plots are smaller than the area searched."
)
# What the size of a plot is called in each space: square metres, metres of water, or a number.
SIZE_COLUMN = {"plane": "area", "river": "length", "sites": "sites"}
SOURCE_NAMES = {  # of evidence.csv
    "apparent": "apparent",
    "plots": "from the plots alone",
    "all": "from all the evidence",
    "arrivals": "from the recruits alone",
}


def class_name(row: pd.Series) -> str:
    """Such as 'juvenile survival (F)'."""
    rest = ", ".join(filter(None, row[["state", "group", "detail"]]))
    return f"{row['age']} survival{f' ({rest})' * bool(rest)}".strip()


def row_name(row: pd.Series) -> str:
    """Such as 'phi[juvenile, 2007]'."""
    move = f"{row['state']} to {row['to_state']}" if row["to_state"] else row["state"]
    parts = [
        row["age"],
        move,
        row["group"],
        row["detail"],
        ""
        if pd.isna(row["occasion"])
        else "occasion " * bool(row["detail"]) + str(row["occasion"]),
    ]
    inside = ", ".join(str(part) for part in parts if part != "")
    return f"{row['parameter']}[{inside}]" if inside else row["parameter"]


def readable(text: str) -> str:
    """With a mark in place of each byte of a file's name that is not UTF-8.

    Python holds those as lone surrogates, which can be neither saved nor drawn.
    """
    return re.sub("[\\ud800-\\udfff]", "\N{REPLACEMENT CHARACTER}", text)
