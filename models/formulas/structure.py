"""What a user says about a model: its kind, formulas, fixed values and priors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields

from truesurv.messages import InputError

MODELS = ("cjs", "multistate", "temporary-emigration", "trap-response", "robust")
EMIGRATION = ("markovian", "random", "none")
_PARAMETERS = {
    **dict.fromkeys(("phi", "s", "survival"), "survival"),
    **dict.fromkeys(("p", "detection"), "detection"),
    **dict.fromkeys(("psi", "psi_ou", "psi_uo", "transition"), "transition"),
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
    model: str = "cjs"
    survival: str = "~1"
    detection: str = "~1"
    transition: str = "~1"
    emigration: str = "markovian"
    fixed: tuple[Fix, ...] = ()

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

    def uses(self, parameter: str, variable: str) -> bool:
        """Whether a parameter's formula names a variable."""
        return variable in re.findall(r"`[^`]*`|\w+", getattr(self, parameter))

    def __str__(self) -> str:
        kind = f"{self.model} ({self.emigration})" if self.unobservable else self.model
        moves = f" psi({self.transition})" if self.moves else ""
        return f"{kind} phi({self.survival}) p({self.detection}){moves}"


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

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> "Priors":
        """From entries such as {'survival': 'beta(6, 4)', 'sd': 'normal(0, 0.5)'}."""
        names = [item.name for item in fields(cls)]
        values: dict[str, object] = {}
        for name, text in given.items():
            if name not in names:
                raise InputError(f"There is no prior '{name}'. Choose from {', '.join(names)}.")
            scale, number = name in ("effect", "sd"), r"(\d+\.?\d*|\.\d+)"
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
