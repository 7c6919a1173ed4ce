"""Reading kernels from specs such as `lognormal:mu=5,sigma=2`, or from scipy distributions."""

import math
import re
from typing import Any

import numpy as np

from truesurv.messages import InputError

from .families import FAMILIES, LOG_F, Distance, LogF
from .kernel import MODIFIERS, Kernel, UnknownKernel

_RULES = {  # name: (lowest, highest, the rule in words)
    "mu": (-14, 18, "is the log of a distance in metres, between -14 and 18"),
    "shape": (0.02, 100, "must be between 0.02 and 100"),
    "tail": (0.001, 1e6, "must be between 0.001 and 1e6"),
    "stay": (0, 1, "is a share, between 0 and 1"),
    "cutoff": (0.01, 1, "is a quantile between 0.01 and 1, such as 0.9999"),
    "bearing": (-360, 360, "is in degrees, between -360 and 360"),
    "concentration": (0, 200, "must be between 0 and 200"),
    "elongation": (0.02, 50, "must be between 0.02 and 50"),
    "downstream": (0, 1, "is a share, between 0 and 1"),
    "growth": (0, 1, "is a power, between 0 and 1"),
    "interval": (1e-6, 1e6, "is a length of time, above 0"),
    "fidelity": (0, 1, "is a share, between 0 (a random walk) and 1 (a fixed home)"),
    "metres": (1e-6, 1e8, "is a distance in metres, between 1e-6 and 1e8"),
}
_USUAL_LOG_F = LogF(LOG_F, 150.0, 1.3, 4.0, 8.0)


def read_kernel(source: Any, **modifiers: float) -> Kernel | UnknownKernel:
    """A kernel from a spec, a frozen scipy distribution or a kernel, with any modifiers added."""
    if isinstance(source, UnknownKernel) and not modifiers:
        return source
    if isinstance(source, str | UnknownKernel):
        return _parse(str(source), modifiers)
    if isinstance(source, Kernel):
        kept = {k: getattr(source, k) for k, v in MODIFIERS.items() if getattr(source, k) != v}
        if source.concentration or source.elongation != 1:
            kept["bearing"] = source.bearing
        return _build(source.distance, kept | modifiers, str(source))
    if not all(hasattr(source, name) for name in ("cdf", "sf", "pdf", "ppf")):
        raise InputError(
            f"A kernel is a spec such as 'lognormal:mu=5,sigma=2' or a frozen continuous "
            f"scipy.stats distribution of distance, not a {type(source).__name__}."
        )
    try:
        negative = float(source.cdf(0.0))
    except TypeError as error:
        raise InputError(
            "Freeze the distribution with its values: lognorm(s=2, scale=150)."
        ) from error
    if not negative <= 1e-12:
        raise InputError(
            f"The kernel gives distances of 0 or less a probability of {negative:.3g}. It must be "
            f"a distribution of distance, such as scipy.stats.rayleigh in place of norm."
        )
    return _build(source, modifiers, "the distribution")


def known_kernel(source: Any, **modifiers: float) -> Kernel:
    """As `read_kernel`, for the uses that cannot estimate a kernel."""
    kernel = read_kernel(source, **modifiers)
    if isinstance(kernel, UnknownKernel):
        raise InputError(
            f"Kernel '{kernel}' is to be estimated, which only --kernel of `truesurv run` can do "
            f"(see also `truesurv fit-kernel`). Here give plain values: {_example(kernel.family)}."
        )
    return kernel


def _example(family: str) -> str:
    usual = _USUAL_LOG_F if family == LOG_F else Distance.with_median(family, 150.0)
    values = usual.parameters()
    return family + ":" + ",".join(f"{name}={value:.3g}" for name, value in values.items())


def _check(name: str, value: float, rule: str, spec: str) -> float:
    lowest, highest, words = _RULES[rule]
    if not lowest <= value <= highest:
        raise InputError(f"Kernel '{spec}': {name} = {value:g}, but {name} {words}.")
    return value


def _build(distance: Any, modifiers: dict[str, float], spec: str) -> Kernel:
    for name, value in modifiers.items():
        if name not in MODIFIERS:
            raise InputError(f"A kernel has no '{name}'. It takes {', '.join(MODIFIERS)}.")
        _check(name, value, name, spec)
    directed = modifiers.get("concentration", 0) > 0 or modifiers.get("elongation", 1) != 1
    if directed and "bearing" not in modifiers:
        raise InputError(f"Kernel '{spec}' needs a direction: add bearing=, in degrees from north.")
    if "bearing" in modifiers and not {"concentration", "elongation"} & set(modifiers):
        raise InputError(
            f"Kernel '{spec}': a bearing alone changes nothing. Add concentration= for a "
            f"preferred direction, or elongation= for an elliptical spread."
        )
    if "interval" in modifiers and "growth" not in modifiers:
        raise InputError(
            f"Kernel '{spec}': an interval alone changes nothing. Add growth=, the power of the "
            "interval's length by which distances grow."
        )
    if modifiers.get("fidelity") and modifiers.get("concentration"):
        raise InputError(
            f"Kernel '{spec}': animals that go back to a home have no preferred direction. Remove "
            "concentration= or fidelity=."
        )
    kernel = Kernel(distance, **modifiers)
    _check("the median", kernel.median, "metres", spec)
    return kernel


def _split(spec: str, body: str, family: str) -> dict[str, tuple[float, float | None]]:
    """name: (value, standard error or None)."""
    values: dict[str, tuple[float, float | None]] = {}
    for part in filter(None, (part.strip() for part in re.split("[,;]", body))):
        name, _, text = (piece.strip() for piece in part.partition("="))
        try:
            value, *error = (float(number) for number in re.split(r"±|\+/?-", text, maxsplit=1))
        except ValueError:
            raise InputError(
                f"Kernel '{spec}': cannot read '{part}'. Write name=number, with a decimal point "
                f"and no unit, as in {_example(family)}."
            ) from None
        if name in values:
            raise InputError(f"Kernel '{spec}' gives {name} twice. Keep one.")
        if error and not 0 <= error[0] < math.inf:
            raise InputError(f"Kernel '{spec}': the standard error of {name} must be 0 or more.")
        values[name] = (value, error[0] if error else None)
    return values


def _log_f(
    spec: str, values: dict[str, tuple[float, float | None]], extra: dict[str, float]
) -> Kernel | UnknownKernel:
    if not values and not extra:
        return UnknownKernel(LOG_F)
    rules = {"scale": "metres", "sigma": "shape", "a": "tail", "b": "tail"}
    if rules.keys() - values.keys() or any(error is not None for _, error in values.values()):
        raise InputError(
            f"Kernel '{spec}': give all four values with no standard error, as in "
            f"{_example(LOG_F)}, or write '{LOG_F}' alone to estimate it."
        )
    own = [_check(name, values[name][0], rule, spec) for name, rule in rules.items()]
    modifiers = {name: value for name, (value, _) in values.items() if name not in rules}
    return _build(LogF(LOG_F, *own), modifiers | extra, spec)


def _parse(spec: str, extra: dict[str, float]) -> Kernel | UnknownKernel:
    name, _, body = spec.lower().replace("−", "-").partition(":")
    name = name.strip().replace("-", "").replace("_", "")
    if name == LOG_F:
        return _log_f(spec, _split(spec, body, name), extra)
    if name not in FAMILIES:
        raise InputError(
            f"Kernel '{spec}': no such family. Write family:name=value,... as in "
            f"{_example('lognormal')}. The families are {', '.join([*FAMILIES, LOG_F])}."
        )
    family, values = FAMILIES[name], _split(spec, body, name)
    own = [key for key in (family.scale_name, family.shape_name) if key]
    if unknown := [key for key in values if key not in [*own, "median", *MODIFIERS]]:
        raise InputError(
            f"Kernel '{spec}': {name} has no '{unknown[0]}'. It takes {' and '.join(own)} (or "
            f"median in place of {own[0]}), as in {_example(name)}, and {', '.join(MODIFIERS)}."
        )
    modifiers = {key: values[key][0] for key in MODIFIERS if key in values} | extra
    uncertain = not values or any(error is not None for _, error in values.values())
    if uncertain and modifiers:
        raise InputError(
            f"Kernel '{spec}': an estimated kernel cannot take {', '.join(modifiers)}. "
            f"Remove that, or give every value without a standard error."
        )
    if not values:
        return UnknownKernel(name)
    by_median = "median" in values
    if by_median and family.scale_name in values:
        raise InputError(f"Kernel '{spec}' gives both median and {family.scale_name}. Keep one.")
    size_name = "median" if by_median else family.scale_name
    if missing := [key for key in [size_name, *own[1:]] if key not in values]:
        raise InputError(
            f"Kernel '{spec}' lacks {' and '.join(missing)}. Write it as {_example(name)}, or "
            f"as '{name}' alone to estimate it."
        )
    size, size_error = values[size_name]
    _check(size_name, size, "mu" if size_name == "mu" else "metres", spec)
    shape, shape_error = values.get(family.shape_name or "", (family.typical_shape, None))
    _check(family.shape_name or "shape", shape, "shape", spec)
    if by_median:
        distance = Distance.with_median(name, size, shape)
    else:
        distance = Distance(name, float(np.exp(size)) if size_name == "mu" else size, shape)
    kernel = _build(distance, modifiers, spec)
    if not uncertain:
        return kernel
    errors = ((size_error or 0) / (1 if size_name == "mu" else size), (shape_error or 0) / shape)
    return UnknownKernel(name, distance, errors, by_median, spec.strip())
