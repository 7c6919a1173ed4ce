"""Synthetic tables of captures with harmless columns, and with deaths in codes that no list holds.

Run as a script, it prints how often the deaths are noticed, and how often harmless columns are.
"""

import sys

import numpy as np
import pandas as pd

import truesurv
from truesurv.messages import collect

CODES = [  # the column, the codes of the living, and those of the dead
    ("tila", ["elossa"], ["kuollut"]),
    ("stan", ["żywy", "ranny"], ["martwy", "zabity"]),
    ("code", ["7", "8", "9"], ["1", "2", "3"]),
    ("k", ["0"], ["41"]),
    ("備考", ["", "", "", "", "換羽"], ["死亡"]),
    ("opm", [""], ["kat", "raam", "verkeer", "sperwer"]),
]


def captures(rng):
    """Animals differ in age, in how readily they are caught, and in fat, which helps them live.

    Some are only passing through. Half of the tables do not say who was young.
    """
    occasions, cohort = rng.integers(4, 13), rng.integers(20, 150)
    survival, detection = rng.uniform(0.4, 0.85), rng.uniform(0.3, 0.9)
    young_share, passing = rng.choice([0, 0.3, 0.7]), rng.choice([0, 0.2])
    rows = []
    for animal in range(cohort * occasions):
        first, young = animal // cohort, rng.random() < young_share
        fat, own = rng.normal(), rng.beta(8 * detection, 8 * (1 - detection))
        for time in range(first, occasions):
            newly = time == first
            if newly or rng.random() < own:
                score = int(np.clip(3 + fat + rng.normal(), 0, 8))
                rows.append((f"R{animal + 1000}", 2001 + time, young and newly, score))
            stays = (0.4 if young else 1 - passing) if newly else 1
            if rng.random() > survival * stays * (1 + 0.1 * fat):
                break
    table = pd.DataFrame(rows, columns=["ring", "year", "young", "fat"])
    size, time, young = len(table), table["year"] - 2001, table.pop("young")
    team = (time // 2 + rng.geometric(0.4, size)).astype(str)  # people come and go
    table = table.assign(
        observer="ringer " + team,
        net=rng.integers(1, rng.integers(4, 30), size),
        moult=np.where(young & (rng.random(size) < 0.8), "J", rng.choice(list("OBMP"), size)),
        weather=rng.choice(["sun", "cloud", "rain", "wind", ""], (occasions, 6))[
            time, rng.integers(6, size=size)
        ],
    )
    return table.assign(age=np.where(young, "J", "A")) if rng.random() < 0.5 else table


def with_deaths(rng, table, at_capture, deaths):
    """The table, the one that it should be read as, its column of fates, and the animals that would
    have been seen after the row of their death.

    They die on capture, or are killed after one and reported on the next occasion.
    """
    column, living, dead = CODES[rng.integers(len(CODES))]
    fatal = table[table["year"] < table["year"].max()].sample(deaths, random_state=rng)
    fatal = fatal.sort_values("year").drop_duplicates("ring")
    last = table["ring"].map(fatal.set_index("ring")["year"])
    missed = table["ring"][table["year"] > last + (not at_capture)].nunique()
    clean = table[~(table["year"] > last)]
    coded = clean.assign(**{column: rng.choice(living, len(clean))})
    if at_capture:
        coded.loc[fatal.index, column] = rng.choice(dead, len(fatal))
        return coded, clean.assign(died=clean.index.isin(fatal.index)), column, missed
    found = fatal.assign(year=fatal["year"] + 1, **{column: rng.choice(dead, len(fatal))})
    found = found.assign(moult="B", **({"age": "A"} if "age" in found else {}))
    return pd.concat([coded, found], ignore_index=True), clean, column, missed


def warnings_of(table, **options):
    with collect(forward=False):
        result = truesurv.inspect(captures=table, **options)
    return [message.text for message in result.messages if message.level == "warning"]


def false_alarms(studies, seed):
    said = (warnings_of(captures(np.random.default_rng([seed, n]))) for n in range(studies))
    return [texts for texts in said if texts]


def detections(studies, seed):
    """Of studies in which ten or more of the dead would otherwise have been seen again."""
    found, rng = [], np.random.default_rng(seed)
    while len(found) < studies:
        table, at_capture = captures(rng), len(found) % 2 == 0
        deaths = min(int(rng.uniform(20, 120)), len(table) // 4)
        coded, _, column, missed = with_deaths(rng, table, at_capture, deaths)
        if missed >= 10:
            noticed = any(f"{column} is" in text for text in warnings_of(coded))
            found.append((at_capture, column, missed, noticed))
    return pd.DataFrame(found, columns=["at_capture", "column", "missed", "noticed"])


if __name__ == "__main__":
    studies, seed = map(int, sys.argv[1:])
    alarms = false_alarms(studies, seed)
    print(f"{len(alarms)} of {studies} harmless tables drew a warning", *alarms, sep="\n")
    found = detections(studies, seed)
    print(f"Deaths were noticed in {found['noticed'].sum()} of {studies}")
    for by in (found["at_capture"], found["column"], pd.cut(found["missed"], [9, 14, 19, 999])):
        print(found.groupby(by)["noticed"].agg(["mean", "size"]))
