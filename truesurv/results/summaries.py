"""What each command knows beyond its tables. run.json holds it under "facts".

Saved folders are read by these names: rename no field, and give a new one a default.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Summary:
    """For a command whose tables say it all."""


@dataclass(frozen=True)
class DataSummary:
    animals: int
    juveniles: int | None  # None without ages
    recaptures: int
    losses: int
    occasions: list[int]  # the first and the last
    surveyed: int
    equal_intervals: bool
    recoveries: int = 0  # that a model without places used
    recruitment_age: int = 1


@dataclass(frozen=True)
class Diagnostics:
    """A fit's convergence and the sampler's settings. Maximum likelihood has only a verdict."""

    verdict: str
    rhat: float | None = None
    ess: float | None = None
    divergences: int | None = None
    engine: str | None = None
    seed: int | None = None
    chains: int | None = None
    warmup: int | None = None
    draws: int | None = None
    adapt_delta: float | None = None
    pareto_k: float | None = None  # of importance weights on Stan's draws
    kernel_ess: float | None = None  # this and the next are only in folders from before 0.6.0
    kernel_pareto_k: float | None = None
    limit_error: float | None = None  # Monte Carlo standard error of survival's interval limits


@dataclass(frozen=True)
class PlotsSummary:
    count: int
    area: float  # square metres; on a network, as `SpaceSummary.searched`
    change: bool


@dataclass(frozen=True)
class SpaceSummary:
    """Sizes are metres of water, or numbers of sites. On the plane they are 0."""

    kind: str = "plane"
    searched: float = 0.0
    whole: float = 0.0
    section: float = 0.0  # metres, for which one position on a river stands
    growing: bool = False  # whether kernels grew with the interval
    weighted: bool = False  # whether sites were given weights


@dataclass(frozen=True)
class ModelSummary:
    model: str
    survival: str
    detection: str
    transition: str
    emigration: str
    fixed: list[str]
    text: str
    fidelity: str = ""
    recovery: str = ""
    young_recovery: bool = False
    sighting: str = ""
    interim: str = ""


@dataclass(frozen=True)
class EstimatedKernel:
    family: str  # or several, with commas
    published: str


@dataclass(frozen=True)
class DetectorSummary:
    count: int
    kind: str  # multi, single or proximity
    captures: int
    sessions: int
    has_effort: bool
    arrays: int = 1  # that lie far apart, and have a grid each


@dataclass(frozen=True)
class GridSummary:
    cell: float  # metres
    buffer: float
    columns: int
    rows: int


@dataclass(frozen=True)
class GroundSummary:
    """What was believed of the ground outside, and the recruits that bear on it."""

    within: str | None  # a layer's name, plots or everywhere; None if it was not given
    averaged: bool
    marked: float | None = None  # recruits that were marked as young
    unmarked: float | None = None
    marked_share: float | None = None
    unfindable: str = ""  # that share is `estimated` or `none`; empty in folders from before 0.6.0
    findable: str = ""  # as it was given


@dataclass(frozen=True)
class RunSummary(Summary):
    seed: int | None
    data: DataSummary
    habitat: str | None
    model: ModelSummary
    priors: dict[str, str] | None
    diagnostics: dict[str, Diagnostics]
    advice: list[str] = field(default_factory=list)  # from the tests of fit
    caveat: str = ""  # to be read before the answer
    mle: bool = False
    way: str = ""  # of moving; empty in folders from 0.1.0
    ground: GroundSummary | None = None  # None in folders from before 0.3.0, which took it as open
    time_unit: str = ""  # that survival is for, if the dates say
    mark_loss: str = ""  # as it was given; empty if it was taken as zero
    # A search of plots
    plots: PlotsSummary | None = None
    space: SpaceSummary = SpaceSummary()
    method: str = "default"
    kernel: str = ""
    kernel_estimated: EstimatedKernel | None = None
    adult_kernel: str | None = None
    adult_kernel_estimated: EstimatedKernel | None = None
    kernel_by: str | None = None
    position_error: float | None = None
    mean_r: dict[str, dict[str, float]] = field(default_factory=dict)  # by model, then class
    adults_only_tests: bool = False
    # A search by detectors
    detectors: DetectorSummary | None = None
    grid: GridSummary | None = None
    kernels: list[str] = field(default_factory=list)  # the candidates for the centre's shift
    by: list[str] = field(default_factory=list)  # the variables by which that differs


@dataclass(frozen=True)
class FitSummary(Summary):
    seed: int | None
    data: DataSummary
    mle: bool
    c_hat: float
    priors: dict[str, str] | None
    diagnostics: dict[str, Diagnostics]
    mark_loss: str = ""  # these two are as in a run's
    time_unit: str = ""


@dataclass(frozen=True)
class InspectSummary(Summary):
    data: DataSummary
    command: str  # to type next
    space: SpaceSummary = SpaceSummary()


@dataclass(frozen=True)
class CheckSummary(Summary):
    data: DataSummary
    advice: list[str]


@dataclass(frozen=True)
class KernelFitSummary(Summary):
    age: str
    moves: int
    resolution: float


@dataclass(frozen=True)
class PlanSummary(Summary):
    kernel: str
    from_captures: bool
    space: SpaceSummary = SpaceSummary()


@dataclass(frozen=True)
class SimulationSummary(Summary):
    seed: int
    kernel: str


@dataclass(frozen=True)
class StudySummary(Summary):
    seed: int


@dataclass(frozen=True)
class SurfaceSummary(Summary):
    bands: list[str]
    shape: list[int]  # rows, columns
    totals: list[float] | None  # each band's sum, in a dispersal surface


@dataclass(frozen=True)
class ExportSummary(Summary):
    animals: float
    covariates: list[str]


BY_COMMAND: dict[str, type[Summary]] = {
    "run": RunSummary,
    "fit": FitSummary,
    "inspect": InspectSummary,
    "check": CheckSummary,
    "fit-kernel": KernelFitSummary,
    "plan": PlanSummary,
    "simulate": SimulationSummary,
    "study": StudySummary,
    "surface": SurfaceSummary,
    "export-inp": ExportSummary,
}
