"""Options that several commands share. Each is a keyword in Python and a flag in the shell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from .messages import InputError

Group = TypeVar("Group")


def option(text: str, default: Any = None, **argument: Any) -> Any:
    """A field with its help text and any further argparse settings."""
    return field(default=default, metadata={"help": text, **argument})


@dataclass(frozen=True)
class Options:
    def __post_init__(self) -> None:
        for item in fields(self):
            value, choices = getattr(self, item.name), item.metadata.get("choices")
            if choices and value is not None and value not in choices:
                raise InputError(f"{item.name} is '{value}'. Choose from {', '.join(choices)}.")


@dataclass(frozen=True)
class Reading(Options):
    """Reading the captures"""

    id_column: str | None = option("column of animal ids", metavar="COLUMN")
    occasion_column: str | None = option("column of occasions or dates", metavar="COLUMN")
    x_column: str | None = option("column of eastings or longitudes", metavar="COLUMN")
    y_column: str | None = option("column of northings or latitudes", metavar="COLUMN")
    age_column: str | None = option("column of ages, or 'none' to ignore ages", metavar="COLUMN")
    died_column: str | None = option("column that marks animals not released", metavar="COLUMN")
    secondary_column: str | None = option("column of sessions within an occasion", metavar="COLUMN")
    group: str | None = option("column that sorts animals into groups", metavar="COLUMN")
    state: str | None = option("column of states, such as sites", metavar="COLUMN")
    captures_layer: str | None = option("layer or sheet to read", metavar="NAME")
    juvenile: str | None = option("age codes that mean juvenile; others are adult", metavar="0,P")
    unknown_age: str | None = option(
        "age of animals marked without one", choices=("juvenile", "adult")
    )
    age_at_marking: bool = option(
        "use only the age at marking, and ignore later ones", False, action="store_true"
    )
    id_case: str | None = option("for ids that differ only in case", choices=("keep", "ignore"))
    season_start: str | None = option(
        "day on which each occasion begins, for dates", metavar="MM-DD"
    )
    date_order: str | None = option("order of day and month in dates", choices=("dmy", "mdy"))
    decimal: str | None = option("decimal mark, if it is ambiguous", choices=("point", "comma"))
    encoding: str | None = option("code page of a text file that is not Unicode", metavar="NAME")
    inp_groups: int | None = option(
        "number of frequency columns in a .inp file", type=int, metavar="N"
    )
    intervals: str | Sequence[float] | None = option(
        "time between occasions, in the unit that survival is to have", metavar="1,0.5,1"
    )
    occasion_table: Any = option("table of covariates, one row an occasion", metavar="FILE")


@dataclass(frozen=True)
class Maps(Options):
    """Reading the plots and habitat"""

    suitable: Any = option("habitat classes that are suitable", metavar="41,42")
    threshold: float | None = option(
        "habitat is suitable at or above this", type=float, metavar="X"
    )
    weights: bool = option("whole-number habitat values are weights", False, action="store_true")
    unmapped: float = option(
        "weight of nodata and ground beyond the map (0)", 0.0, type=float, metavar="W"
    )
    nodata: float | None = option("a raster value that means no data", type=float, metavar="X")
    band: int | None = option("raster band to read", type=int, metavar="N")
    habitat_field: str | None = option("class field of habitat polygons", metavar="FIELD")
    habitat_layer: str | None = option("layer of habitat polygons", metavar="NAME")
    plot_field: str | None = option("field that names the plots", metavar="FIELD")
    plot_occasions: str | None = option(
        "field that lists when each plot was surveyed", metavar="FIELD"
    )
    plots_layer: str | None = option("layer of plots", metavar="NAME")
    crs: Any = option(
        "CRS of the captures, and of any layer without one; or 'local'", metavar="EPSG:N"
    )
    plots_crs: Any = option("CRS of the plots, whatever their file says", metavar="EPSG:N")
    habitat_crs: Any = option("CRS of the habitat, whatever its file says", metavar="EPSG:N")
    far: str | None = option(
        "keep or blank positions far from every plot", choices=("keep", "blank")
    )


@dataclass(frozen=True)
class Moving(Options):
    """Dispersal"""

    adult_kernel: Any = option(
        "kernel that moves adults in every interval", action="append", metavar="SPEC"
    )
    cutoff: float | None = option(
        "cut kernels off at this quantile, such as 0.9999", type=float, metavar="Q"
    )

    @property
    def modifiers(self) -> dict[str, float]:
        return {} if self.cutoff is None else {"cutoff": self.cutoff}


@dataclass(frozen=True)
class Modelling(Options):
    """The model"""

    model: Any = option(
        "cjs, multistate, temporary-emigration, trap-response or robust",
        action="append",
        metavar="NAME",
    )
    survival: Any = option(
        "formula for survival, such as '~group*time'", action="append", metavar="FORMULA"
    )
    detection: Any = option("formula for detection", action="append", metavar="FORMULA")
    transition: Any = option("formula for moves between states", action="append", metavar="FORMULA")
    emigration: Any = option(
        "temporary emigration: markovian, random or none", action="append", metavar="KIND"
    )
    fix: Any = option(
        "a fixed value, such as 'p[occasion=2014]=0'", action="append", metavar="RATE=X"
    )


@dataclass(frozen=True)
class Sampler(Options):
    """Priors and sampling"""

    prior: Any = option(
        "a prior, such as 'survival=beta(6,4)'", action="append", metavar="NAME=PRIOR"
    )
    seed: int = option("the same seed gives the same numbers (1)", 1, type=int, metavar="N")
    engine: str = option("what runs Stan (embedded)", "embedded", choices=("embedded", "cmdstan"))
    chains: int | None = option("number of chains (4)", type=int, metavar="N")
    warmup: int | None = option("warm-up iterations a chain (500)", type=int, metavar="N")
    draws: int | None = option("draws a chain (1000)", type=int, metavar="N")
    adapt_delta: float | None = option("target acceptance rate (0.9)", type=float, metavar="X")


class Keywords:
    """A call's keyword options, dealt out to their groups. Unknown keywords are refused."""

    def __init__(self, given: Mapping[str, Any], *groups: type[Options]) -> None:
        self._given = given
        known = [item.name for group in groups for item in fields(group)]
        if unknown := [name for name in given if name not in known]:
            import difflib

            close = difflib.get_close_matches(unknown[0], known, 1)
            hint = (
                f"Did you mean '{close[0]}'?" if close else f"The options are {', '.join(known)}."
            )
            raise TypeError(f"There is no option '{unknown[0]}'. {hint}")

    def __getitem__(self, group: type[Group]) -> Group:
        names = [item.name for item in fields(group)]  # type: ignore[arg-type]
        return group(**{k: v for k, v in self._given.items() if k in names and v is not None})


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
