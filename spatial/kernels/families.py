"""Families of dispersal distance. Each is a scale times a standard variable z."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

Formula = Callable[[Any, float], Any]


@dataclass(frozen=True)
class Family:
    """Functions of (z, shape), and the names that specs give to scale and shape."""

    scale_name: str
    shape_name: str | None
    typical_shape: float  # the fixed shape where shape_name is None
    cdf: Formula
    sf: Formula
    logpdf: Formula
    ppf: Formula


def _weibull(scale_name: str, shape_name: str | None, shape: float, factor: float = 1) -> Family:
    return Family(
        scale_name,
        shape_name,
        shape,
        cdf=lambda z, k: -np.expm1(-factor * z**k),
        sf=lambda z, k: np.exp(-factor * z**k),
        logpdf=lambda z, k: np.log(factor * k) + (k - 1) * np.log(z) - factor * z**k,
        ppf=lambda q, k: (-np.log1p(-q) / factor) ** (1 / k),
    )


def _logsech(shape_name: str | None) -> Family:
    return Family(
        "scale",
        shape_name,
        1.0,
        cdf=lambda z, b: 2 / np.pi * np.arctan(z ** (1 / b)),
        sf=lambda z, b: 2 / np.pi * np.arctan(z ** (-1 / b)),
        logpdf=lambda z, b: (
            np.log(2 / (np.pi * b * z)) - np.logaddexp(np.log(z) / b, -np.log(z) / b)
        ),
        ppf=lambda q, b: np.tan(np.pi * q / 2) ** b,
    )


FAMILIES = {
    "lognormal": Family(
        "mu",
        "sigma",
        1.3,
        cdf=lambda z, s: special.ndtr(np.log(z) / s),
        sf=lambda z, s: special.ndtr(-np.log(z) / s),
        logpdf=lambda z, s: -0.5 * (np.log(z) / s) ** 2 - np.log(z * s * np.sqrt(2 * np.pi)),
        ppf=lambda q, s: np.exp(s * special.ndtri(q)),
    ),
    "gaussian": _weibull("sigma", None, 2.0, factor=0.5),
    "exponential": _weibull("mean", None, 1.0),
    "cauchy": _logsech(None),
    "weibull": _weibull("scale", "shape", 1.0),
    "gamma": Family(
        "scale",
        "shape",
        1.0,
        cdf=lambda z, k: special.gammainc(k, z),
        sf=lambda z, k: special.gammaincc(k, z),
        logpdf=lambda z, k: (k - 1) * np.log(z) - z - special.gammaln(k),
        ppf=lambda q, k: special.gammaincinv(k, q),
    ),
    "2dt": Family(
        "scale",
        "shape",
        1.0,
        cdf=lambda z, p: -np.expm1(-p * np.log1p(z * z)),
        sf=lambda z, p: np.exp(-p * np.log1p(z * z)),
        logpdf=lambda z, p: np.log(2 * p * z) - (p + 1) * np.log1p(z * z),
        ppf=lambda q, p: np.sqrt(np.expm1(-np.log1p(-q) / p)),
    ),
    "logsech": _logsech("shape"),
}


@dataclass(frozen=True)
class Distance:
    """One member of a family, with the methods of a frozen scipy distribution."""

    family: str
    scale: float
    shape: float

    @classmethod
    def with_median(cls, family: str, median: float, shape: float | None = None) -> "Distance":
        shape = FAMILIES[family].typical_shape if shape is None else shape
        with np.errstate(all="ignore"):
            return cls(family, float(median / cls(family, 1.0, shape).ppf(0.5)), shape)

    def _call(self, name: str, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return getattr(FAMILIES[self.family], name)(np.asarray(value, float), self.shape)

    def cdf(self, distance: Any) -> Any:
        return self._call("cdf", np.divide(distance, self.scale))

    def sf(self, distance: Any) -> Any:
        return self._call("sf", np.divide(distance, self.scale))

    def logpdf(self, distance: Any) -> Any:
        return self._call("logpdf", np.divide(distance, self.scale)) - np.log(self.scale)

    def pdf(self, distance: Any) -> Any:
        return np.exp(self.logpdf(distance))

    def ppf(self, share: Any) -> Any:
        return self.scale * self._call("ppf", share)

    def parameters(self) -> dict[str, float]:
        """Scale and shape under the names that specs use."""
        family = FAMILIES[self.family]
        values = {
            family.scale_name: np.log(self.scale) if family.scale_name == "mu" else self.scale
        }
        if family.shape_name:
            values[family.shape_name] = self.shape
        return {name: float(value) for name, value in values.items()}


LOG_F = "logf"


@dataclass(frozen=True)
class LogF(Distance):
    """The flexible family, in which log distance has a log-F distribution (Prentice 1975).

    Its density is proportional to exp(a·z) / (1 + exp(z))^(a + b), where

        z = log(a / b) + √(1/a + 1/b) · log(distance / scale) / shape.

    So log distance peaks at log(scale), and is curved there like a normal with the sd `shape`. The
    lower `a` is the more moves are very short, and the lower `b` is the heavier is the tail. It
    holds the 2Dt and the log-logistic, and has the lognormal, Weibull and gamma as limits.
    """

    a: float
    b: float

    def _call(self, name: str, value: Any) -> Any:
        a, b = self.a, self.b
        slope, peak = np.sqrt(1 / a + 1 / b) / self.shape, np.log(a / b)
        with np.errstate(all="ignore"):
            if name == "ppf":
                below, above = special.betaincinv(a, b, value), special.betaincinv(b, a, 1 - value)
                return np.exp((np.log(below / above) - peak) / slope)
            z = peak + slope * np.log(value)
            if name == "cdf":
                return special.betainc(a, b, special.expit(z))
            if name == "sf":
                return special.betainc(b, a, special.expit(-z))
            of_z = a * special.log_expit(z) + b * special.log_expit(-z) - special.betaln(a, b)
            return of_z + np.log(slope / value)

    def parameters(self) -> dict[str, float]:
        values = {"scale": self.scale, "sigma": self.shape, "a": self.a, "b": self.b}
        return {name: float(value) for name, value in values.items()}
