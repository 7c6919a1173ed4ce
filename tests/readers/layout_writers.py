"""Random synthetic studies, and a writer for each layout in which people keep them.

The writers follow the formats' own descriptions, and share no code with the readers.
"""

import zipfile
from dataclasses import dataclass

import numpy as np
import openpyxl
import xlwt

from truesurv.fieldwork.animals.building import build_histories
from truesurv.fieldwork.animals.reading import captures_of_animals
from truesurv.messages import collect
from truesurv.options.shared import Reading


@dataclass
class Study:
    """`codes` is [animal, occasion]: 0 for not seen, and otherwise a state from 1."""

    codes: np.ndarray
    sex: list
    mass: list
    rng: np.random.Generator

    @property
    def ids(self):
        return [f"A{number:03}" for number in range(len(self.codes))]

    @property
    def years(self):
        return list(range(2001, 2001 + self.codes.shape[1]))

    @property
    def strings(self):
        return ["".join(map(str, row)) for row in self.codes]

    @property
    def captures(self):
        """(animal, time), in order of time."""
        return list(zip(*np.nonzero(self.codes.T)[::-1], strict=True))

    @property
    def pooled(self):
        """(history, females, males)."""
        pairs = list(zip(self.strings, self.sex, strict=True))
        return [
            (h, pairs.count((h, "F")), pairs.count((h, "M"))) for h in sorted(set(self.strings))
        ]


def random_study(seed, states=1):
    rng = np.random.default_rng(seed)
    occasions, animals = rng.integers(4, 10), rng.integers(40, 90)
    survival, detection = rng.uniform(0.55, 0.9), rng.uniform(0.4, 0.85)
    codes = np.zeros((animals, occasions), int)
    for animal in range(animals):
        first = animal % (occasions - 1)
        last = first + rng.geometric(1 - survival)
        seen = rng.random(occasions) < detection
        seen[first], seen[:first], seen[last:] = True, False, False
        codes[animal] = seen * rng.integers(1, states + 1, occasions)
    codes[0] = 1  # so that every occasion has a capture
    codes = rng.permutation(codes)
    mass = [f"{value:.1f}" for value in rng.normal(17, 2, animals)]
    return Study(codes, list(rng.choice(["F", "M"], animals)), mass, rng)


def read(source, formulas=(), **options):
    """The histories, and the texts of the warnings."""
    with collect(forward=False) as messages:
        reading = Reading(**options)
        found = build_histories(captures_of_animals(source, reading), reading, formulas).histories
    return found, [message.text for message in messages if message.level == "warning"]


def rows_of(histories):
    """Each animal's history, sorted."""
    return sorted(histories.states.repeat(histories.counts.astype(int), axis=0).tolist())


def text(rows, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def quoted(cells):
    return [f'"{cell}"' for cell in cells]


def long_rows(study):
    return [
        ["id", "year", "sex"],
        *([study.ids[a], 2001 + int(t), study.sex[a]] for a, t in study.captures),
    ]


def wide_rows(study, names, code=str):
    rows = zip(study.ids, study.codes, strict=True)
    return [["Ring", *names], *([name, *map(code, row)] for name, row in rows)]


def secr_rows(study, place, sessions=None):
    """One to three nights in each session."""
    rng = study.rng
    return [
        [t + 1 if sessions is None else sessions[t], a + 1, night + 1, *place(rng.integers(25))]
        for a, t in study.captures
        for night in rng.choice(4, rng.integers(1, 4), replace=False)
    ]


def r_matrix(study, order):
    return ", ".join(map(str, study.codes.ravel(order)))


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        page = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell == "#REF!":
                    page.row(i).set_cell_error(j, cell)
                elif cell is not None:
                    page.write(i, j, cell)
    book.save(path)
    return path


def _ods_cell(cell):
    if cell is None:
        return "<table:table-cell/>"
    if str(cell).startswith("="):
        return f'<table:table-cell table:formula="of:{cell}"/>'
    kind = 'string"' if isinstance(cell, str) else f'float" office:value="{cell}"'
    if cell == "#REF!":  # as LibreOffice writes it
        kind += ' table:formula="of:=#REF!" office:string-value="" calcext:value-type="error"'
    return f'<table:table-cell office:value-type="{kind}><text:p>{cell}</text:p></table:table-cell>'


def write_ods(path, sheets, repeats=1):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(f'xmlns:{n}="{space}:{n}:1.0"' for n in ("office", "table", "text", "calcext"))
    opening = f'<table:table-row table:number-rows-repeated="{repeats}">'
    tables = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"{opening}{''.join(map(_ods_cell, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for title, rows in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f'<manifest xmlns="{space}:manifest:1.0"/>')
        archive.writestr(
            "content.xml", f"<office:document-content {names}>{body}</office:document-content>"
        )
    return path


WORKBOOKS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


def _times(study):
    return range(1, len(study.years) + 1)


def _each(*columns):
    return zip(*columns, strict=True)


# Layouts that keep an animal's states, by file name.
WITH_STATES = {
    "mark.inp": lambda s: "/* two groups */\n" + text([h, f, f"{m};"] for h, f, m in s.pooled),
    "mark-as.txt": lambda s: text([h, "1;"] for h in s.strings),
    "mark-bare.txt": lambda s: text(
        [h, int(x == "F"), int(x == "M")] for h, x in _each(s.strings, s.sex)
    ),
    "rmark-header.txt": lambda s: text([["ch", "sex"], *_each(s.strings, s.sex)], "\t"),
    "rmark-bare.txt": lambda s: text(_each(s.strings, s.sex, s.mass)),
    "rmark-alone.txt": lambda s: text([h] for h in s.strings),
    "rmark-pooled.txt": lambda s: text([h, f + m] for h, f, m in s.pooled),
    "rmark-comments.txt": lambda s: text(
        ([f"/* {i} */", h, x] for i, h, x in _each(s.ids, s.strings, s.sex)), "\t"
    ),
    "rmark-ids.txt": lambda s: text(_each(s.ids, s.strings, s.mass)),
    "rmark-commas.txt": lambda s: text(
        ([h, m.replace(".", ",")] for h, m in _each(s.strings, s.mass)), "\t"
    ),
    "rmark-as.inp": lambda s: text([["ch", "freq"], *([h, f + m] for h, f, m in s.pooled)], "\t"),
    "marked.csv": lambda s: text(
        [["id", "ch"], *([i, f'"{",".join(h)}"'] for i, h in _each(s.ids, s.strings))], ","
    ),
    "own-name.csv": lambda s: text([["bird", "CapHist"], *_each(s.ids, s.strings)], ","),
    "headed.txt": lambda s: text(
        [
            [*["H:"] * len(s.years), "S:", "$COV:sex"],
            ["/* a remark */"],
            *([*h, 1, x] for h, x in _each(s.strings, s.sex)),
        ]
    ),
    "headed-strings.txt": lambda s: text([["H:", "S:F", "S:M"], *s.pooled], "\t"),
    "biomeco.rh": lambda s: text(
        [[len(s.pooled), len(s.years) + 1], ["$"], ["$"], *([*h, f + m] for h, f, m in s.pooled)]
    ),
    "matrix.txt": lambda s: text(s.codes),
    "matrix.csv": lambda s: text(s.codes, ";"),
    "matrix-ones.txt": lambda s: text([*row, 1] for row in s.codes),
    "matrix-sex.txt": lambda s: text(
        ([*row, x, m] for row, x, m in _each(s.codes, s.sex, s.mass)), "\t"
    ),
    "matrix-groups.txt": lambda s: text(
        [*r, int(x == "F"), int(x == "M")] for r, x in _each(s.codes, s.sex)
    ),
    "matrix-sex-first.csv": lambda s: text(
        ([i, x, *row] for i, x, row in _each(s.ids, s.sex, s.codes)), ","
    ),
    "savetxt.txt": lambda s: text([f"{code:.18e}" for code in row] for row in s.codes),
    "month-names.csv": lambda s: text(
        wide_rows(s, "Oct Nov Dec Jan Feb Mar Apr May Jun".split()[: len(s.years)]), ","
    ),
    "marked-bare.txt": lambda s: text([",".join(h), x] for h, x in _each(s.strings, s.sex)),
    "release.inp": lambda s: (
        "proc title Birds;\nproc chmatrix groups=2;\n"
        + text([h, f, f"{m};"] for h, f, m in s.pooled)
    ),
    "matrix-ids.csv": lambda s: text(wide_rows(s, [])[1:], ","),
    "matrix-counts.csv": lambda s: text(
        [[*(f"year_{y}" for y in s.years), "N"], *([*h, f + m] for h, f, m in s.pooled)], ";"
    ),
    "write-csv.csv": lambda s: text(
        [
            quoted(["", *(f"V{t}" for t in _times(s))]),
            *([f'"{i + 1}"', *row] for i, row in enumerate(s.codes)),
        ],
        ",",
    ),
    "write-table.txt": lambda s: text(
        [
            quoted(f"X{t}" for t in _times(s)),
            *([f'"{i + 1}"', *row] for i, row in enumerate(s.codes)),
        ]
    ),
    "pandas.csv": lambda s: text(
        [["", *range(len(s.years))], *([i, *row] for i, row in enumerate(s.codes))], ","
    ),
    "bugs.txt": lambda s: (
        f"list(N={len(s.codes)}, y=structure(.Data=c({r_matrix(s, 'C')}),\n.Dim=c{s.codes.shape}))"
    ),
    "bugs-rectangle.txt": lambda s: text([[f"y[,{t}]" for t in _times(s)], *s.codes, ["END"]]),
    "dump.R": lambda s: (
        f"n <- 3\nCH <-\nstructure(c({r_matrix(s, 'F')}), dim = c{s.codes.shape})\n"
    ),
    "dput.txt": lambda s: f"structure(c({r_matrix(s, 'F')}), .Dim = c{s.codes.shape})\n",
    "years.csv": lambda s: text(wide_rows(s, s.years), ","),
    "latest-first.csv": lambda s: text((row[::-1] for row in wide_rows(s, s.years)), ","),
    "floats.csv": lambda s: text(s.codes * 1.0, ","),
    "seasons.csv": lambda s: text(wide_rows(s, [f"{y}/{y - 1999:02}" for y in s.years]), ","),
    "dates.csv": lambda s: text(wide_rows(s, [f"15/06/{y}" for y in s.years]), ","),
    "months.csv": lambda s: text(wide_rows(s, [f"2019-{t:02}" for t in _times(s)]), ","),
    "marking-year.csv": lambda s: text(
        [[*row, 2001 + i % 3 if i else "year"] for i, row in enumerate(wide_rows(s, s.years))], ","
    ),
    "totals.csv": lambda s: text(
        [*wide_rows(s, s.years), ["Total", *(s.codes > 0).sum(axis=0)]], ","
    ),
}
# Layouts that say only whether an animal was seen.
WITHOUT_STATES = {
    "long.csv": lambda s: text(long_rows(s), ","),
    "long-title.txt": lambda s: "Band and year data\n\n" + text(long_rows(s), "\t"),
    "long-numpy.txt": lambda s: "# made by hand\n# " + text(long_rows(s)),
    "long-write-table.txt": lambda s: text(
        quoted([i] * bool(i) + row) for i, row in enumerate(long_rows(s))
    ),
    "long-remark.csv": lambda s: text(
        ([*row, "", "check this" * (i == 5)] for i, row in enumerate(long_rows(s))), ","
    ),
    "long-visits.csv": lambda s: text(
        [["ring", "session"], *([a, f"visit {t + 1}"] for a, t in s.captures)], ","
    ),
    "x-marks.csv": lambda s: text(wide_rows(s, s.years, lambda code: "X" * code), ","),
    "present.csv": lambda s: text(
        wide_rows(s, s.years, lambda code: "present" if code else "absent"), ","
    ),
    "true-false.csv": lambda s: text(
        wide_rows(s, s.years, lambda code: str(code > 0).upper()), ","
    ),
    "ones-and-na.csv": lambda s: text(wide_rows(s, s.years, lambda code: code or "NA"), ","),
    "secr-one-session.txt": lambda s: (
        "# Session ID Occasion Detector\n"
        + text(["wood", a + 1, t + 1, f"T{a % 9}"] for a, t in s.captures)
    ),
    "secr.txt": lambda s: (
        "# Exported today\n# Session ID Occasion Detector\n"
        + text(secr_rows(s, lambda n: [f"T{n}"]))
    ),
    "secr-unnamed-sex.txt": lambda s: (
        "#Session ID Occasion Detector\n" + text(secr_rows(s, lambda n: [n, "F"]))
    ),
    "secr-short-names.txt": lambda s: (
        "# sess animal occ trap\n" + text(secr_rows(s, lambda n: [n]))
    ),
    "secr-bare.txt": lambda s: text(secr_rows(s, lambda n: [n + 1])),
    "secr-bare-xy.txt": lambda s: text(
        secr_rows(s, lambda n: [30 * (n % 5), 30 * (n // 5)], s.years), "\t"
    ),
    "secr.csv": lambda s: (
        "Session,ID,Occasion,trapID\n"
        + text(secr_rows(s, lambda n: [n], [f"S{y}" for y in s.years]), ",")
    ),
    "nights.csv": lambda s: (
        "tag,occasion,year\n"
        + text(([a, n, y] for y, a, n in secr_rows(s, lambda _: [], s.years)), ",")
    ),
    "sessions.csv": lambda s: text(
        wide_rows(
            Study(s.codes.repeat(2, axis=1), s.sex, s.mass, s.rng),
            [f"p{t}.{n}" for t in _times(s) for n in (1, 2)],
        ),
        ",",
    ),
}
LAYOUTS = WITH_STATES | WITHOUT_STATES
