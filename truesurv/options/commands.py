"""Each command's arguments, declared once.

A class here is the signature of a public function, its help in Python, and its flags in the shell.
Nothing heavy is imported, and no class gets methods that it does not need, so --help is quick.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from truesurv.messages import InputError

from .shared import (
    AlreadyRead,
    Computing,
    FilePath,
    FromFile,
    Maps,
    Modelling,
    Moving,
    Options,
    Reading,
    Recovering,
    Sampler,
    Spaces,
    SyntheticRecords,
    Texts,
    Values,
    comma_list,
    flag,
    option,
)

if TYPE_CHECKING:
    from .shared import HabitatMaps, KernelSpecs, Projection, Rows, Shapes

CHECKS, SENSITIVITY = "checks", "sensitivity"  # the steps that --skip can leave out
RANDOM_WALK = "none"  # the value of --site-fidelity

_PLOTS = flag(
    "what was searched: polygons, a river's lines, or sites as points or a table", metavar="FILE"
)
_POLYGONS = flag("plot polygons: shapefile, GeoPackage, GeoJSON, KML or GPX", metavar="FILE")
_CAPTURES = flag("captures: CSV, a workbook, a point layer or MARK .inp", metavar="FILE")
_KERNEL = flag(
    "such as lognormal:mu=5,sigma=2; repeat as 2006=SPEC for each occasion",
    metavar="SPEC",
    action="append",
)
_HABITAT = flag(
    "habitat raster or polygons; repeat as 2006=FILE for each occasion",
    metavar="FILE",
    action="append",
)
_SCHEDULER = flag("address of a Dask scheduler to run on", metavar="ADDRESS")
_DETECTOR_TYPE = flag(
    "traps that hold many animals or one, or cameras and the like (multi, unless an animal is at "
    "several in one session)",
    choices=("multi", "single", "proximity"),
)
_CLOSED_CAPTURES = flag(
    "for captures at a closed detector, or at none: drop them, which biases nothing (stop)",
    choices=("stop", "drop"),
)
_SIGHTINGS = flag(
    "live reports from outside the plots: id, occasion or date, and any x and y; or "
    "'captures', for the recaptures that lie outside",
    metavar="FILE",
)
_TRACKS = flag(
    "tagged animals, followed wherever they went: id, occasion or date, x, y and any age",
    metavar="FILE",
)
_REPORTING = flag(
    "map of how readily a sighting or a carcass is reported; or 'even' (how it fades with "
    "distance is estimated)",
    metavar="FILE",
)
_WHOLE = {"type": int, "metavar": "N"}
_REAL = {"type": float, "metavar": "X"}


@dataclass(frozen=True, eq=False, repr=False)
class Command(Options):
    """A subclass's docstring is its line in `truesurv --help`."""

    name: ClassVar[str]
    needs: ClassVar[str] = ""  # for the usage line, where there is a choice of inputs


@dataclass(frozen=True, eq=False, repr=False)
class RunOptions(
    Command,
    Maps,
    Spaces,
    Moving,
    Recovering,
    Modelling,
    Sampler,
    Reading,
    Computing,
    AlreadyRead,
    FromFile,
):
    """true and apparent survival from captures in plots or at traps"""

    name = "run"
    needs = "--captures FILE (--plots FILE | --detectors FILE)"
    plots: Shapes | None = field(default=None, metadata=_PLOTS)
    captures: Rows | None = field(default=None, metadata=_CAPTURES)
    kernel: KernelSpecs | None = option(
        "a family to estimate, or a spec such as lognormal:mu=5,sigma=2; repeat as 2006=SPEC for "
        "each occasion (estimated from the captures)",
        metavar="SPEC",
        action="append",
    )
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    kernel_by: str | None = option(
        "a kernel for each value of this column, or for each occasion; give them as F=SPEC",
        metavar="COLUMN",
    )
    position_error: float | None = option(
        "sd of a recorded position on each axis, in metres (0)", type=float, metavar="M"
    )
    site_fidelity: str | None = option(
        "'learn' estimates whether adults keep a home; 'none' is a random walk (learn, if their "
        "kernel is estimated)",
        choices=("learn", RANDOM_WALK),
    )
    marked_share: float | None = option(
        "share of all the young born in the plots that are marked; the unmarked recruits then "
        "show how many leave",
        **_REAL,
    )
    findable: float | str | None = option(
        "share of the young that settle in the plots which can ever be caught, as in 0.6+-0.1 (1)",
        metavar="SHARE",
    )
    closed_captures: str | None = field(default=None, metadata=_CLOSED_CAPTURES)
    sightings: Rows | None = field(default=None, metadata=_SIGHTINGS)
    tracks: Rows | None = field(default=None, metadata=_TRACKS)
    reporting: HabitatMaps | None = field(default=None, metadata=_REPORTING)
    method: str = option(
        "gilroy is the published two-part model", "default", choices=("default", "gilroy")
    )
    mle: bool = option("home ranges: maximum likelihood, with AICc", False, action="store_true")
    detector_type: str | None = field(default=None, metadata=_DETECTOR_TYPE)
    cell_size: float | None = option("home ranges: grid cell in metres (from the data)", **_REAL)
    buffer: float | None = option("home ranges: metres of grid past the detectors", **_REAL)
    resolution: float | None = option(
        "moves under this many metres count only as short (a twelfth of a long move)", **_REAL
    )
    skip: Texts | None = option(
        "leave out the 'checks' or the 'sensitivity' analysis, which refit the model",
        metavar="STEP",
        action="append",
    )

    @property
    def skipped(self) -> set[str]:
        steps = {step.lower() for step in comma_list(self.skip)}
        if unknown := sorted(steps - {CHECKS, SENSITIVITY}):
            raise InputError(f"--skip is '{unknown[0]}'. Choose {CHECKS} or {SENSITIVITY}.")
        return steps


@dataclass(frozen=True, eq=False, repr=False)
class ReadOptions(Command, Maps, Spaces, Recovering, Reading, FromFile):
    """read a study's files once"""

    name = "read"
    plots: Shapes | None = field(default=None, metadata=_PLOTS)
    captures: Rows | None = field(default=None, metadata=_CAPTURES)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    detector_type: str | None = field(default=None, metadata=_DETECTOR_TYPE)
    closed_captures: str | None = field(default=None, metadata=_CLOSED_CAPTURES)
    sightings: Rows | None = field(default=None, metadata=_SIGHTINGS)
    tracks: Rows | None = field(default=None, metadata=_TRACKS)
    reporting: HabitatMaps | None = field(default=None, metadata=_REPORTING)


@dataclass(frozen=True, eq=False, repr=False)
class ResidenceOptions(Command, Maps, Spaces, Moving, Reading, Computing, AlreadyRead, FromFile):
    """the residence probability r of each capture"""

    name = "residence"
    needs = "--plots FILE --captures FILE --kernel SPEC"
    plots: Shapes | None = field(default=None, metadata=_PLOTS)
    captures: Rows | None = field(default=None, metadata=_CAPTURES)
    kernel: KernelSpecs | None = field(default=None, metadata=_KERNEL)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)


@dataclass(frozen=True, eq=False, repr=False)
class InspectOptions(RunOptions):
    """what `run` understands of your files, in seconds and with no fit"""

    name = "inspect"
    needs = "--captures FILE [--plots FILE | --detectors FILE]"


@dataclass(frozen=True, eq=False, repr=False)
class CheckOptions(Command, Reading, AlreadyRead, FromFile):
    """the m-array, closed-form estimates and goodness of fit"""

    name = "check"
    captures: Rows = field(metadata=_CAPTURES)


@dataclass(frozen=True, eq=False, repr=False)
class FitOptions(
    Command, Recovering, Modelling, Sampler, Reading, Computing, AlreadyRead, FromFile
):
    """fit and compare models of apparent survival; repeat a formula's flag for several"""

    name = "fit"
    captures: Rows = field(metadata=_CAPTURES)
    _: KW_ONLY
    crs: Projection | None = option(
        "CRS of the captures, for a --covariate that is a map (the map's)", metavar="EPSG:N"
    )
    mle: bool = option(
        "maximum likelihood in place of Bayesian sampling", False, action="store_true"
    )
    c_hat: float | str | None = option(
        "overdispersion for QAICc and standard errors: a number, or auto", metavar="X"
    )


@dataclass(frozen=True, eq=False, repr=False)
class IdentifiabilityOptions(Command, Recovering, Modelling, Reading, AlreadyRead, FromFile):
    """which rates a model can separate"""

    name = "identifiability"
    captures: Rows | None = field(default=None, metadata=_CAPTURES)
    _: KW_ONLY
    occasions: int | None = option("occasions of a planned study, in place of --captures", **_WHOLE)
    groups: int = option("its groups (1)", 1, **_WHOLE)
    states: int = option("its states (1)", 1, **_WHOLE)
    sessions: int = option("its secondary sessions in each occasion (1)", 1, **_WHOLE)


@dataclass(frozen=True, eq=False, repr=False)
class FitKernelOptions(Command, Maps, Reading, Computing, AlreadyRead, FromFile):
    """fit and rank dispersal kernels"""

    name = "fit-kernel"
    plots: Shapes = field(metadata=_POLYGONS)
    captures: Rows = field(metadata=_CAPTURES)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    age: str | None = option(
        "whose moves (juvenile, if there are ages)", choices=("juvenile", "adult", "all")
    )
    families: Texts | None = option("families to fit (all)", metavar="A,B")
    resolution: float | None = option(
        "moves under this many metres count only as short (half the shortest move)", **_REAL
    )


@dataclass(frozen=True, eq=False, repr=False)
class SurfaceOptions(Command, Maps, Reading, Computing, AlreadyRead, FromFile):
    """a raster of r or, given captures, of where they would settle"""

    name = "surface"
    plots: Shapes = field(metadata=_POLYGONS)
    kernel: KernelSpecs = field(metadata=_KERNEL)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    captures: Rows | None = field(default=None, metadata=_CAPTURES)
    ids: Values | None = option("the animals whose captures to use (all)", metavar="A,B")
    cell_size: float | None = option("cell width in metres, if there is no habitat raster", **_REAL)
    scheduler: str | None = field(default=None, metadata=_SCHEDULER)


@dataclass(frozen=True, eq=False, repr=False)
class PlanOptions(
    Command, Maps, Spaces, SyntheticRecords, Reading, Computing, AlreadyRead, FromFile
):
    """mean r by plot, where emigrants settle, and the gain from wider plots or tags"""

    name = "plan"
    needs = "--plots FILE --kernel SPEC"
    plots: Shapes | None = field(default=None, metadata=_PLOTS)
    kernel: KernelSpecs | None = field(default=None, metadata=_KERNEL)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    captures: Rows | None = field(default=None, metadata=_CAPTURES)
    buffers: Values | None = option("buffer widths in metres", metavar="50,100")
    moves: int = option(
        "for animals that move in every interval, the moves to follow them through (1)", 1, **_WHOLE
    )
    occasions: int = option("to weigh tags or reports, the study's occasions (6)", 6, **_WHOLE)
    juveniles: int = option(
        "its juveniles marked on each; with 0, adults move in every interval (100)", 100, **_WHOLE
    )
    adults: int = option("its adults marked on each (0)", 0, **_WHOLE)
    juvenile_survival: float = option("its true juvenile survival (0.4)", 0.4, **_REAL)
    adult_survival: float = option("its true adult survival (0.6)", 0.6, **_REAL)
    detection: float = option("its detection (0.5)", 0.5, **_REAL)
    replicates: int = option("synthetic studies to fit (5)", 5, **_WHOLE)
    seed: int = option("the same seed gives the same studies (1)", 1, **_WHOLE)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignOptions(Command, FromFile):
    """bias, precision and power of a planned study with temporary emigration"""

    name = "design"
    survival: Values = option("survival; this and the rest take lists (0.7)", 0.7, metavar="X,Y")
    detection: Values = option("detection (0.8)", 0.8, metavar="X")
    psi_ou: Values = option("chance of leaving (0.1,0.5,0.9)", (0.1, 0.5, 0.9), metavar="X")
    psi_uo: Values = option(
        "chance of returning (0,0.1,...,1)",
        (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1),
        metavar="X",
    )
    occasions: Values = option("occasions (8)", 8, metavar="X")
    releases: Values = option("animals newly marked on each occasion (500)", 500, metavar="X")


@dataclass(frozen=True, eq=False, repr=False)
class SimulateOptions(Command, Maps, Spaces, Moving, SyntheticRecords, AlreadyRead, FromFile):
    """synthetic captures on your plots or at your traps, from known rates"""

    name = "simulate"
    needs = "--kernel SPEC (--plots FILE | --detectors FILE)"
    plots: Shapes | None = field(default=None, metadata=_PLOTS)
    kernel: KernelSpecs | None = field(default=None, metadata=_KERNEL)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    occasions: int = option("occasions (6)", 6, **_WHOLE)
    first_occasion: int = option("number of the first, such as a year (1)", 1, **_WHOLE)
    juveniles: int = option("juveniles marked on each occasion (100)", 100, **_WHOLE)
    adults: int = option("adults marked on each occasion (0)", 0, **_WHOLE)
    juvenile_survival: float = option("true juvenile survival (0.4)", 0.4, **_REAL)
    adult_survival: float = option("true adult survival (0.6)", 0.6, **_REAL)
    detection: float = option("detection (0.5)", 0.5, **_REAL)
    year_sd: float = option("sd of logit survival between years (0)", 0.0, **_REAL)
    intervals: Values | None = option(
        "years between the occasions, which then get dates (1)", metavar="0.2,0.4"
    )
    recruitment: Values | None = option(
        "shares of the young that settle at age 1, at 2 and so on (1)", metavar="0.5,0.35,0.15"
    )
    mark_loss: float = option("share of marks that are lost in a year (0)", 0.0, **_REAL)
    marked_in: Values | None = option("plots in which animals are marked (all)", metavar="A,B")
    seed: int = option("the same seed gives the same captures (1)", 1, **_WHOLE)
    kernel_by: str | None = option(
        "name for a column of groups, which are the labels in --kernel F=SPEC", metavar="COLUMN"
    )
    position_error: float = option(
        "sd of a recorded position on each axis (0)", 0.0, type=float, metavar="M"
    )
    detectors: Rows | None = option("table of trap, x and y, in place of --plots", metavar="FILE")
    detector_type: str | None = field(default=None, metadata=_DETECTOR_TYPE)
    sessions: int = option("detectors: sessions in each occasion (5)", 5, **_WHOLE)
    lambda0: float = option("detectors: hazard at the centre of a range (0.1)", 0.1, **_REAL)
    sigma: float | None = option("detectors: scale of a range (0.8 of their spacing)", **_REAL)
    density: float | None = option("detectors: animals a hectare (one to two detectors)", **_REAL)


@dataclass(frozen=True, eq=False, repr=False)
class StudyOptions(Command, Computing, FromFile):
    """the simulation study; run it again to resume"""

    name = "study"
    checkpoints: FilePath = field(metadata=flag("folder that keeps each finished replicate"))
    _: KW_ONLY
    replicates: int = option("data sets for each scenario (25)", 25, **_WHOLE)
    scenarios: Texts | None = option(
        "scenarios to run, or patterns such as 'roam-*' (all)", metavar="A,B"
    )
    seed: int = option("the same seed gives the same numbers (1)", 1, **_WHOLE)
    workers: int | None = option("local processes (--jobs, or one a core)", **_WHOLE)
    scheduler: str | None = field(default=None, metadata=_SCHEDULER)


@dataclass(frozen=True, eq=False, repr=False)
class ExportInpOptions(
    Command, Maps, Spaces, Moving, Recovering, Reading, Computing, AlreadyRead, FromFile
):
    """histories for MARK, with r as a covariate"""

    name = "export-inp"
    captures: Rows = field(metadata=_CAPTURES)
    plots: Shapes | None = field(default=None, metadata=_PLOTS)
    kernel: KernelSpecs | None = field(default=None, metadata=_KERNEL)
    habitat: HabitatMaps | None = field(default=None, metadata=_HABITAT)
    _: KW_ONLY
    sessions: bool = option(
        "keep the secondary sessions of a robust design", False, action="store_true"
    )


@dataclass(frozen=True, eq=False, repr=False)
class CompareOptions(Command):
    """results side by side, with the options and inputs that differ"""

    name = "compare"
    folders: Iterable[Any] = field(
        metadata=flag("two or more results of run or fit", metavar="FOLDER", nargs="+")
    )


@dataclass(frozen=True, eq=False, repr=False)
class QgisInstallOptions(Command):
    """add the Processing scripts to QGIS"""

    name = "qgis-install"
    profile: FilePath | None = option(
        "a QGIS profile's folder (the default profile)", metavar="DIR"
    )


@dataclass(frozen=True, eq=False, repr=False)
class DoctorOptions(QgisInstallOptions):
    """check the installation"""

    name = "doctor"


COMMANDS: dict[str, type[Command]] = {
    command.name: command
    for command in (
        *(
            InspectOptions,
            RunOptions,
            ResidenceOptions,
            CheckOptions,
            FitOptions,
            IdentifiabilityOptions,
            FitKernelOptions,
            SurfaceOptions,
            PlanOptions,
            CompareOptions,
        ),
        *(
            DesignOptions,
            SimulateOptions,
            StudyOptions,
            ExportInpOptions,
            QgisInstallOptions,
            DoctorOptions,
        ),
    )
}
