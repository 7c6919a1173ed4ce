"""Do animals favour a bearing, an axis, or one way along a river?"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from truesurv.analysis.plots.kernels.displacements import MAP_ERROR, displacements
from truesurv.analysis.plots.movement.residuals import Expectation, ground_at
from truesurv.analysis.verdicts import OK, UNTESTABLE, Breach, Verdict, judged, too_few
from truesurv.arrays import FloatArray
from truesurv.spatial.kernels.kernel import MODIFIERS

from .inquiry import Inquiry

_BEARINGS = 48
_FEWEST = 20
_NEARLY_NONE = 1e-4  # the chance of a way that no trial move took


def no_direction(inquiry: Inquiry) -> Verdict:
    """A likelihood-ratio test among the bearings on which a move of the same length would have
    been found, so neither the plots' shape nor the kernel can fake a direction."""
    name, study = "direction", inquiry.learner.study
    if not (directions := study.space.directions):
        return Verdict(name, UNTESTABLE, "Among sites, moves are taken to go by distance alone.")
    if any(getattr(k, key) != MODIFIERS[key] for k in inquiry.plan.kernels for key in directions):
        return Verdict(name, OK, "Not assumed: the kernel has a direction.")
    role = next((r for r, seen in inquiry.expected.items() if len(seen.fragment)), None)
    seen = inquiry.expected[role or next(iter(inquiry.expected))]
    if not role or len(fragment := seen.fragment[~seen.near]) < _FEWEST:
        return too_few(name, _FEWEST, int((~seen.near).sum()))
    if "downstream" in directions:
        return _no_drift(inquiry, role, seen)
    turns = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
    steps = (displacements(study, fragment) @ [1, 1j])[:, None] * turns
    ends = study.points[fragment, None] + np.stack([steps.real, steps.imag], axis=2)
    maps = study.maps(study.histories.fragments.time[fragment], inquiry.refits.part.by_habitat)
    weight = np.multiply(*ground_at(study, fragment, ends, maps))
    weight[:, 0] = np.maximum(weight[:, 0], MAP_ERROR)
    statistic, drift, axis = _harmonics(np.angle(steps), weight)
    p, holds = float(special.chdtrc(4, statistic)), "No bearing is favoured."
    return judged(name, statistic, p, holds, lambda: _directed(inquiry, role, drift, axis))


def _no_drift(inquiry: Inquiry, role: str, seen: Expectation) -> Verdict:
    """On a river. Each move's odds of going downstream are those that the kernel and the searched
    water give it, times one factor for all: the odds of the share that sets off that way."""
    study, far = inquiry.learner.study, ~seen.near
    start, down = (
        study.points[seen.fragment[far]],
        displacements(study, seen.fragment[far])[:, 0] > 0,
    )
    tried = study.space.displacements(start[:, None], seen.ends[far])[..., 0]
    below, above = (
        (seen.chance[far] * (side * tried >= seen.resolution)).sum(axis=1) + _NEARLY_NONE
        for side in (1, -1)
    )

    def loss(log_odds: float) -> float:
        return float(
            -special.log_expit(np.where(down, 1, -1) * (log_odds + np.log(below / above))).sum()
        )

    best = optimize.minimize_scalar(loss, bounds=(-5, 5), method="bounded")
    statistic, share = max(2 * (loss(0) - best.fun), 0), round(float(special.expit(best.x)), 2)
    finding = f"Of the animals that move, {share:.0%} set off downstream."
    return judged(
        "direction",
        statistic,
        float(special.chdtrc(1, statistic)),
        "As many move upstream as down.",
        lambda: _with_direction(inquiry, role, finding, {"downstream": share}),
    )


def _directed(inquiry: Inquiry, role: str, drift: complex, axis: complex) -> Breach:
    """A kernel has one bearing, so it takes the stronger of the two harmonics."""
    north = inquiry.learner.study.terrain.ground.frame.north
    if one_way := abs(drift) >= abs(axis):
        angle, shape = np.angle(drift), {"concentration": round(min(abs(drift), 20), 2)}
    else:
        angle, shape = np.angle(axis) / 2, {"elongation": round(min(np.exp(abs(axis)), 20), 2)}
    shape["bearing"] = round((90 - np.degrees(angle) - north) % 360)
    finding = f"Moves favour {'a bearing' if one_way else 'an axis'} of {shape['bearing']}°."
    return _with_direction(inquiry, role, finding, shape)


def _with_direction(inquiry: Inquiry, role: str, finding: str, shape: dict[str, float]) -> Breach:
    plan = inquiry.plan
    turned = [slot.role == role for slot in plan.slots]
    kernels = [
        replace(k, **shape) if turn else k for k, turn in zip(plan.kernels, turned, strict=True)
    ]
    example = f"--{role.replace(' ', '-')} {kernels[turned.index(True)]:.4g}"
    return (
        finding,
        inquiry.refits.change(inquiry.refits.lay_out(plan.with_kernels(kernels))),
        f"Give a kernel with that direction, such as {example}.",
    )


def _harmonics(angle: FloatArray, weight: FloatArray) -> tuple[float, complex, complex]:
    """Twice the log likelihood ratio, and the first two harmonics of the log density of direction.

    Arrays are [move, bearing], and each move took the first of its bearings.
    """
    terms = np.stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)], axis=2)

    def loss(beta: FloatArray) -> tuple[float, FloatArray]:
        odds = weight * np.exp((terms - terms[:, :1]) @ beta)
        total = odds.sum(axis=1)
        return float(np.log(total).sum()), np.einsum(
            "mb,mbk->k", odds / total[:, None], terms - terms[:, :1]
        )

    best = optimize.minimize(loss, np.zeros(4), jac=True, method="L-BFGS-B", bounds=[(-20, 20)] * 4)
    return 2 * (loss(np.zeros(4))[0] - best.fun), complex(*best.x[:2]), complex(*best.x[2:])
