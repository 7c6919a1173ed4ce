"""What a user says about a model: its kind, formulas, fixed values and priors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

from truesurv.messages import InputError
from truesurv.options.shared import LIVE_DEAD

from .stated_shares import MarkLoss

MODELS = ("cjs", "multistate", "temporary-emigration", "trap-response", "robust", LIVE_DEAD)
# The rates at which animals are reported from outside the searches: found dead, sighted on an
# occasion, and seen between two, by those that live to the second and by those that do not.
REPORTS = RECOVERY, SIGHTING, INTERIM, INTERIM_DYING = (
    "recovery",
    "sighting",
    "interim",
    "interim_dying",
)
MARK_LOSS = "mark_loss"  # a rate of its own, of which only the user's figure tells
UNRECRUITED = "unrecruited"  # the variable by which young that are still to settle are found less
YOUNG_RECOVERY_SD = 0.5  # logits; the young may then well be reported at half or twice the rate
EMIGRATION = ("markovian", "random", "none")
_PARAMETERS = {
    **dict.fromkeys(("phi", "s", "survival"), "survival"),
    **dict.fromkeys(("p", "detection"), "detection"),
    **dict.fromkeys(("psi", "psi_ou", "psi_uo", "transition"), "transition"),
    **dict.fromkeys(("f", "fidelity"), "fidelity"),
    RECOVERY: RECOVERY,
    SIGHTING: SIGHTING,
}


@dataclass(frozen=True)
class Fix:
    """A value for the cells of a parameter that meet every (variable, value) condition."""

    parameter: str
    conditions: tuple[tuple[str, str], ...]
    value: float
    text: str

    @classmethod
    def parse(cls, text: str) -> "Fix":
        match = re.fullmatch(r"\s*(\w+)\s*(?:\[(.*)\])?\s*=\s*(\d+\.?\d*|\.\d+)\s*", text)
        pairs = [part.partition("=") for part in match[2].split(",")] if match and match[2] else []
        if not match or match[1].lower() not in _PARAMETERS or not all(pair[2] for pair in pairs):
            raise InputError(
                f"Cannot read the fixed value '{text}'. Examples: p=1, p[occasion=2014]=0, "
                f"psi_UO=0.5, psi[state=A,to_state=C]=0."
            )
        if float(match[3]) > 1:
            raise InputError(f"The fixed value '{text}' is a probability: it cannot be above 1.")
        conditions = [(name.strip(), value.strip()) for name, _, value in pairs]
        conditions = [("time" if name == "occasion" else name, v) for name, v in conditions]
        if match[1].lower().startswith("psi_"):
            conditions.append(("move", match[1][-2:].upper()))
        return cls(_PARAMETERS[match[1].lower()], tuple(conditions), float(match[3]), text)


@dataclass(frozen=True)
class Structure:
    """A rate whose formula is empty is not in the model.

    With `young_recovery`, juveniles' recovery has a logit of its own, shrunk toward the adults'.
    """

    model: str = "cjs"
    survival: str = "~1"
    detection: str = "~1"
    transition: str = "~1"
    emigration: str = "markovian"
    fixed: tuple[Fix, ...] = ()
    fidelity: str = ""
    recovery: str = ""
    young_recovery: bool = False
    sighting: str = ""
    interim: str = ""
    lost_marks: MarkLoss | None = None

    def __post_init__(self) -> None:
        for name, choices in (("model", MODELS), ("emigration", EMIGRATION)):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"There is no {name} '{getattr(self, name)}'. Choose from {', '.join(choices)}."
                )

    @property
    def unobservable(self) -> bool:
        """Whether there is a state for temporary emigrants."""
        return self.model in ("temporary-emigration", "robust") and self.emigration != "none"

    @property
    def moves(self) -> bool:
        return self.unobservable or self.model == "multistate"

    @property
    def interim_dying(self) -> str:
        return self.interim

    @property
    def mark_loss(self) -> str:
        return "~1" if self.lost_marks else ""

    @property
    def reports(self) -> list[str]:
        return [name for name in REPORTS if getattr(self, name)]

    @property
    def parameters(self) -> list[str]:
        """In the order of the linear predictor's rows."""
        moves = ["transition"] * self.moves + ["fidelity"] * bool(self.fidelity)
        marks = [MARK_LOSS] if self.lost_marks else []
        return ["survival", "detection", *moves, *marks, *self.reports]

    @property
    def symbol(self) -> str:
        """Of survival, where nothing is known of movement. Only the dead can make it true."""
        return "S" if self.model == LIVE_DEAD else "phi"

    def captures_only(self) -> "Structure":
        """Without the records from elsewhere."""
        fixed = tuple(fix for fix in self.fixed if fix.parameter not in REPORTS)
        return replace(
            self, fixed=fixed, recovery="", young_recovery=False, sighting="", interim=""
        )

    def with_late_recruits(self) -> "Structure":
        """With a detection of their own for the young at each age before they are recruited."""
        if self.uses("detection", UNRECRUITED):
            return self
        return replace(self, detection=f"{self.detection} + {UNRECRUITED}")

    def uses(self, parameter: str, variable: str) -> bool:
        """Whether a parameter's formula names a variable."""
        return variable in re.findall(r"`[^`]*`|\w+", getattr(self, parameter))

    def __str__(self) -> str:
        kind = f"{self.model} ({self.emigration})" if self.unobservable else self.model
        moves = f" psi({self.transition})" if self.moves else ""
        moves += f" F({self.fidelity})" * bool(self.fidelity)
        young = " + juvenile" * self.young_recovery
        reports = f" recovery({self.recovery}{young})" * bool(self.recovery)
        reports += f" sighting({self.sighting})" * bool(self.sighting)
        return f"{kind} {self.symbol}({self.survival}) p({self.detection}){moves}{reports}"


@dataclass(frozen=True)
class Priors:
    """Beta shapes for rates; normal scales for logit effects and for their sd's."""

    survival: tuple[float, float] = (1.0, 1.0)
    juvenile_survival: tuple[float, float] | None = None
    detection: tuple[float, float] = (1.0, 1.0)
    transition: tuple[float, float] = (1.0, 1.0)
    effect: float = 1.5
    sd: float = 1.0
    residence: tuple[float, float] = (3.0, 1.0)  # a factor on the prior of an estimated kernel
    # These are None where the model has no such rate, until `covering` fills them in.
    fidelity: tuple[float, float] | None = None
    recovery: tuple[float, float] | None = None
    juvenile_recovery: float | None = None
    sighting: tuple[float, float] | None = None

    def covering(self, *models: Structure) -> "Priors":
        """With the usual prior for each further rate that the models have."""
        rates = {name for model in models for name in model.parameters}
        usual = {name: (1.0, 1.0) for name in ("fidelity", RECOVERY, SIGHTING) if name in rates}
        young = any(model.young_recovery for model in models)
        usual |= {"juvenile_recovery": YOUNG_RECOVERY_SD} if young else {}  # type: ignore[dict-item]
        return replace(self, **{k: getattr(self, k) or v for k, v in usual.items()})  # type: ignore[arg-type]

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> "Priors":
        """From entries such as {'survival': 'beta(6, 4)', 'sd': 'normal(0, 0.5)'}."""
        names = [item.name for item in fields(cls)]
        values: dict[str, object] = {}
        for name, text in given.items():
            if name not in names:
                raise InputError(f"There is no prior '{name}'. Choose from {', '.join(names)}.")
            scale, number = name in ("effect", "sd", "juvenile_recovery"), r"(\d+\.?\d*|\.\d+)"
            form = rf"normal\(0\.?0*,{number}\)" if scale else rf"beta\({number},{number}\)"
            match = re.fullmatch(form, str(text).lower().replace(" ", ""))
            if not match or not all(float(group) > 0 for group in match.groups()):
                raise InputError(
                    f"Cannot read the prior {name}={text}. Write it with positive numbers, as "
                    f"{name}={'normal(0,0.5)' if scale else 'beta(6,4)'}."
                )
            values[name] = float(match[1]) if scale else (float(match[1]), float(match[2]))
        return cls(**values)  # type: ignore[arg-type]

    def describe(self) -> dict[str, str]:
        return {
            name: f"beta({value[0]:g},{value[1]:g})"
            if isinstance(value, tuple)
            else f"normal(0,{value:g})"
            for name, value in vars(self).items()
            if value is not None
        }
