"""Options that several commands share. Each is a keyword in Python and a flag in the shell."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from truesurv.messages import InputError

FilePath: TypeAlias = str | os.PathLike[str]
Texts: TypeAlias = str | Iterable[str]  # one, or several
Values: TypeAlias = str | float | Iterable[str | float]  # "41,42", 41 or [41, 42]

LIVE_DEAD = "live-dead"  # the --model with dead recoveries
ARRAY = "array"  # a separate group of detectors, in --ids-within and in formulas
EDGE_DISTANCE = "edge_distance"  # in formulas: metres from a release to the searched ground's edge

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame, Series
    from pyproj import CRS
    from rasterio.io import DatasetReader
    from shapely import Geometry

    class _Distribution(Protocol):
        """What `truesurv.kernel` returns, or a frozen scipy distribution of distance."""

        def cdf(self, distance: Any, /) -> Any: ...

    Shapes: TypeAlias = FilePath | DataFrame | Series | Geometry | Sequence[Geometry]
    Rows: TypeAlias = Shapes | dict[str, Any] | ArrayLike
    _Map: TypeAlias = Shapes | DatasetReader | tuple[Any, ...]
    HabitatMaps: TypeAlias = _Map | Sequence[str] | Mapping[Any, _Map]
    KernelSpecs: TypeAlias = str | _Distribution | Sequence[str] | Mapping[Any, Any]
    Projection: TypeAlias = str | int | CRS


def flag(text: str, **argument: Any) -> dict[str, Any]:
    """A field's help text and any further argparse settings."""
    return {"help": text, **argument}


def option(text: str, default: Any = None, **argument: Any) -> Any:
    """A field that may be left out."""
    return field(default=default, metadata=flag(text, **argument))


def numbers(text: str) -> float | list[float]:
    """A flag's one number, or its several."""
    found = [float(part) for part in text.split(",")]
    return found if len(found) > 1 else found[0]


@dataclass(frozen=True, kw_only=True)
class Options:
    def __post_init__(self) -> None:
        for item in fields(self):
            value, choices = getattr(self, item.name), item.metadata.get("choices")
            if choices and value is not None and value not in choices:
                raise InputError(f"{item.name} is '{value}'. Choose from {', '.join(choices)}.")


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    """Reading the captures"""

    id_column: str | None = option("column of animal ids", metavar="COLUMN")
    occasion_column: str | None = option("column of occasions or dates", metavar="COLUMN")
    x_column: str | None = option("column of eastings or longitudes", metavar="COLUMN")
    y_column: str | None = option("column of northings or latitudes", metavar="COLUMN")
    age_column: str | None = option("column of ages, or 'none' to ignore ages", metavar="COLUMN")
    died_column: str | None = option(
        "column that marks deaths, or 'none' to ignore them", metavar="COLUMN"
    )
    secondary_column: str | None = option("column of sessions within an occasion", metavar="COLUMN")
    trap_column: str | None = option(
        "column that names each capture's detector, or two such as plot+stake", metavar="COLUMN"
    )
    secondary_count: Values | None = option(
        "sessions in each occasion, counting those that caught nothing", metavar="N"
    )
    shares: Texts | Mapping[str, float] | None = option(
        "shares of a class among animals marked without one (as among the rest)", metavar="F=0.5"
    )
    group: str | None = option("column that sorts animals into groups", metavar="COLUMN")
    state: str | None = option("column of states, such as sites; or 'none'", metavar="COLUMN")
    captures_layer: str | None = option("layer, sheets or matrix to read", metavar="NAME")
    juvenile: Values | None = option(
        "age codes that mean juvenile (others are adult), or 'euring'", metavar="0,P"
    )
    unknown_age: str | None = option(
        "age of animals marked without one", choices=("juvenile", "adult")
    )
    age_at_marking: bool = option(
        "use only the age at marking, and ignore later ones", False, action="store_true"
    )
    id_case: str | None = option("for ids that differ only in case", choices=("keep", "ignore"))
    lookalikes: str | None = option(
        "for ids that differ only in leading zeros, O and 0, or spaces", choices=("keep", "join")
    )
    replaced: Rows | None = option(
        "table of old and new marks, whose histories it joins", metavar="FILE"
    )
    replaced_column: str | None = option(
        "column that holds an animal's old or new mark, or 'none'", metavar="COLUMN"
    )
    season_start: str | None = option(
        "day on which each occasion begins, for dates", metavar="MM-DD"
    )
    date_order: str | None = option(
        "order of day and month in dates; yd is a year and its day, as in 15161",
        choices=("dmy", "mdy", "yd"),
    )
    decimal: str | None = option("decimal mark, if it is ambiguous", choices=("point", "comma"))
    encoding: str | None = option("code page of a text file that is not Unicode", metavar="NAME")
    inp_groups: int | None = option(
        "number of frequency columns in a .inp file", type=int, metavar="N"
    )
    intervals: Values | None = option(
        "time between occasions, in the unit that survival is to have; or 'dates', for years "
        "between their median dates; or 'months', 'weeks' or 'days'",
        metavar="1,0.5,1",
    )
    occasion_table: Rows | None = option("table of covariates, one row an occasion", metavar="FILE")
    covariate: Texts | Mapping[str, Any] | None = option(
        "a variable for formulas, from a raster, polygons or a table: name=FILE, name=FILE:field "
        "or name=2006=FILE",
        action="append",
        metavar="NAME=FILE",
    )
    covariate_radius: float | None = option(
        "average such maps within this many metres of a release (0)", type=float, metavar="M"
    )
    detectors: Rows | Sequence[Rows] | Mapping[Any, Rows] | None = option(
        "table of traps, their positions and any effort; repeat as 2006=FILE for each occasion",
        metavar="FILE",
    )
    detector_columns: Texts | Mapping[str, str] | None = option(
        "its columns for trap, x, y, occasion, secondary, effort (or 'none'), first, last or array",
        metavar="trap=A,x=B",
    )
    detector_select: Texts | None = option(
        "use only the detectors with these values", metavar="COLUMN=A,B", action="append"
    )
    ids_within: str | None = option(
        "column, or the detectors' 'array', in each of whose values the ids start again",
        metavar="COLUMN",
    )
    columns: Texts | None = option("names for the columns of a file with none", metavar="ch,sex")
    history_column: str | None = option(
        "column of histories, or the first of y1, y2, ...", metavar="COLUMN"
    )
    count_column: str | None = option(
        "column of the animals with each history, or 'none'", metavar="COLUMN"
    )
    select: Texts | None = option(
        "use only the rows with these values or, with !=, without them",
        action="append",
        metavar="COLUMN=A,B",
    )
    occasion_unit: str | None = option(
        "length of an occasion, for dates; a survey is a run of them (year)",
        choices=("year", "month", "week", "day", "survey"),
    )
    unseen: Values | None = option("codes in histories that mean not seen (0)", metavar="CODE")
    found_dead: Values | None = option("codes that mean found dead, or 'none'", metavar="D,2")
    lost: Values | None = option("codes that mean caught alive but not released", metavar="A,B")
    unmarked: Values | None = option(
        "ids that stand for unmarked animals, or 'none'", metavar="A,B"
    )


@dataclass(frozen=True, kw_only=True)
class Maps(Options):
    """Reading the plots and habitat"""

    within: HabitatMaps | None = option(
        "where animals can live at all: polygons, a mask, a river's lines or sites' points; "
        "'plots' if none can leave; or 'everywhere' (estimated with the kernel)",
        metavar="FILE",
    )
    within_layer: str | None = option("layer of --within", metavar="NAME")
    suitable: Values | None = option("habitat classes that are suitable", metavar="41,42")
    threshold: float | None = option(
        "habitat is suitable at or above this", type=float, metavar="X"
    )
    weights: bool = option("whole-number habitat values are weights", False, action="store_true")
    unmapped: float = option(
        "weight of nodata, and of land beyond the map (0)", 0.0, type=float, metavar="W"
    )
    nodata: Values | None = option("values that mean no data", type=numbers, metavar="X,Y")
    band: int | None = option("raster band to read", type=int, metavar="N")
    habitat_field: str | None = option("class field of habitat polygons", metavar="FIELD")
    habitat_layer: str | None = option("layer of habitat polygons", metavar="NAME")
    plot_field: str | None = option("field that names the plots", metavar="FIELD")
    plot_occasions: str | None = option(
        "field that lists when each plot was surveyed", metavar="FIELD"
    )
    plots_layer: str | None = option("layer of plots", metavar="NAME")
    crs: Projection | None = option(
        "CRS of the captures, and of any layer without one; or 'local'", metavar="EPSG:N"
    )
    plots_crs: Projection | None = option(
        "CRS of the plots, whatever their file says", metavar="EPSG:N"
    )
    habitat_crs: Projection | None = option(
        "CRS of the habitat, whatever its file says", metavar="EPSG:N"
    )
    far: str | None = option(
        "keep or blank positions far from every plot or, at detectors, from the animal's others; "
        "keep also uses vague ones",
        choices=("keep", "blank"),
    )


@dataclass(frozen=True, kw_only=True)
class Spaces(Options):
    """Rivers and sites"""

    space: str | None = option(
        "where animals move (polygons are a plane, lines a river, and points sites)",
        choices=("plane", "river", "sites"),
    )
    reach: Values | Iterable[Values] | None = option(
        "a stream with no map: a searched stretch, in metres of --x-column, upstream end first",
        action="append",
        metavar="0,1350",
    )
    section_length: float | None = option(
        "with --reach: --x-column numbers sections of this many metres, from 1",
        type=float,
        metavar="M",
    )
    distances: Rows | None = option(
        "sites with no map: a square table of the metres between them", metavar="FILE"
    )
    site_column: str | None = option("column that names each capture's site", metavar="COLUMN")

    @property
    def has_no_map(self) -> bool:
        return self.reach is not None or self.distances is not None


@dataclass(frozen=True, kw_only=True)
class Moving(Options):
    """Dispersal"""

    adult_kernel: KernelSpecs | None = option(
        "kernel that moves adults in every interval", action="append", metavar="SPEC"
    )
    cutoff: float | None = option(
        "cut kernels off at this quantile, such as 0.9999", type=float, metavar="Q"
    )

    @property
    def modifiers(self) -> dict[str, float]:
        return {} if self.cutoff is None else {"cutoff": self.cutoff}


@dataclass(frozen=True, kw_only=True)
class Recovering(Options):
    """Animals found dead"""

    recoveries: Rows | None = option(
        "id, a date or the occasion on which the interval of death starts, and any x and y; or "
        "'captures', for their --found-dead records",
        metavar="FILE",
    )
    survey_season: Values | None = option(
        "first and last day of each year's surveys, to place dated records (as in the captures)",
        metavar="MM-DD,MM-DD",
    )


@dataclass(frozen=True, kw_only=True)
class SyntheticRecords(Options):
    """Synthetic records from outside the plots"""

    recovery_rate: float = option(
        "share of the dead that are reported (0)", 0.0, type=float, metavar="X"
    )
    juvenile_recovery_rate: float | None = option(
        "the same, of those that die as juveniles (as for adults)", type=float, metavar="X"
    )
    sighting_rate: float = option(
        "share of the animals outside that are sighted on an occasion (0)",
        0.0,
        type=float,
        metavar="X",
    )
    sighting_occasions: Values | None = option(
        "occasions on which they are sought (all)", metavar="5,6"
    )
    fading: float | None = option(
        "metres from the plots in which reports fall by e (they are even)", type=float, metavar="M"
    )
    reporting: HabitatMaps | None = option(
        "map of how readily reports are made, such as polygons to be searched", metavar="FILE"
    )
    tags: int = option(
        "animals, young if there are any, that are tracked for one interval (0)",
        0,
        type=int,
        metavar="N",
    )


@dataclass(frozen=True, kw_only=True)
class Modelling(Options):
    """The model"""

    model: Texts | None = option(
        "cjs, multistate, temporary-emigration, trap-response, robust, live-dead (in fit) or "
        "home-range (in run)",
        action="append",
        metavar="NAME",
    )
    survival: Texts | None = option(
        "formula for survival, such as '~group*time'", action="append", metavar="FORMULA"
    )
    detection: Texts | None = option("formula for detection", action="append", metavar="FORMULA")
    transition: Texts | None = option(
        "formula for moves between states, or for fidelity in the live-dead model",
        action="append",
        metavar="FORMULA",
    )
    recovery: Texts | None = option(
        "formula for the share of the dead that are reported", action="append", metavar="FORMULA"
    )
    ages: Values | None = option(
        "age classes, by the interval since birth at which each starts", metavar="0,1,2"
    )
    recruitment_age: int | None = option(
        "the oldest age at which the young first settle, and can be caught (1)",
        type=int,
        metavar="N",
    )
    mark_loss: float | str | None = option(
        "share of marks that are lost in a unit of time, with any standard error (0)",
        metavar="0.1+-0.02",
    )
    emigration: Texts | None = option(
        "temporary emigration: markovian, random or none", action="append", metavar="KIND"
    )
    fix: Texts | Mapping[str, float] | None = option(
        "a fixed value, such as 'p[occasion=2014]=0'", action="append", metavar="RATE=X"
    )

    @property
    def fixes(self) -> list[str]:
        if isinstance(self.fix, Mapping):
            return [f"{name}={value:.17f}" for name, value in self.fix.items()]
        return as_list(self.fix)

    @property
    def formulas(self) -> list[str]:
        """All the text that may name a covariate."""
        each = (self.survival, self.detection, self.transition, self.recovery)
        return [*(text for given in each for text in as_list(given)), *self.fixes]


@dataclass(frozen=True, kw_only=True)
class Sampler(Options):
    """Priors and sampling"""

    prior: Texts | Mapping[str, str] | None = option(
        "a prior, such as 'survival=beta(6,4)'", action="append", metavar="NAME=PRIOR"
    )
    seed: int = option("the same seed gives the same numbers (1)", 1, type=int, metavar="N")
    engine: str = option(
        "what samples the main fits (embedded)", "embedded", choices=("embedded", "cmdstan")
    )
    chains: int | None = option("number of chains (4)", type=int, metavar="N")
    warmup: int | None = option("warm-up iterations a chain (200)", type=int, metavar="N")
    draws: int | None = option("draws a chain (1000)", type=int, metavar="N")
    adapt_delta: float | None = option("target acceptance rate (0.8)", type=float, metavar="X")

    @property
    def priors(self) -> Mapping[str, str]:
        if isinstance(self.prior, Mapping):
            return self.prior
        pairs = (text.partition("=") for text in as_list(self.prior))
        return {name.strip(): prior for name, _, prior in pairs}


@dataclass(frozen=True, kw_only=True)
class Computing(Options):
    """The machine"""

    jobs: int | None = option(
        "the most cores to use; it changes no number (all)", type=int, metavar="N"
    )


@dataclass(frozen=True, kw_only=True)
class AlreadyRead(Options):
    """Files that were read before"""

    study: Any = option("what `truesurv.read` returned, in place of the files and their options")


@dataclass(frozen=True, kw_only=True)
class FromFile(Options):
    """Options from a file"""

    options: FilePath | None = option(
        "TOML file of options, such as a result's options.toml; flags override it", metavar="TOML"
    )


def sections(command: Any) -> dict[str, list[Any]]:
    """A command's fields under headings: its own under '', then each shared group's."""
    groups = [base for base in command.__mro__ if base.__module__ == __name__]
    shared = {group.__doc__: list(fields(group)) for group in groups if fields(group)}
    taken = {item.name for items in shared.values() for item in items}
    own = [item for item in fields(command) if item.name not in taken]
    return {"": sorted(own, key=lambda item: item.kw_only), **shared}


def is_word(value: Any, word: str) -> bool:
    """Whether an option that takes a file was given this word instead."""
    return isinstance(value, str) and value.strip().lower() == word


def as_list(value: Any) -> list[Any]:
    """Nothing, one thing or several, as a list."""
    if value is None:
        return []
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def comma_list(value: Any) -> list[str]:
    """'41, 42', 41 or [41, 42] as ['41', '42']."""
    return [
        part.strip() for item in as_list(value) for part in str(item).split(",") if part.strip()
    ]


def number_list(value: Any, name: str) -> list[float]:
    try:
        return [float(part) for item in comma_list(value) for part in item.split()]
    except ValueError:
        raise InputError(
            f"{name} must be numbers with commas between them, not '{value}'."
        ) from None
