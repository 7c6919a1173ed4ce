"""Do animals favour a bearing or an axis?"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from truesurv.analysis.kernels.displacements import MAP_ERROR, displacements
from truesurv.analysis.kernels.residuals import ground_at
from truesurv.analysis.verdicts import OK, Breach, Verdict, judged, too_few
from truesurv.arrays import FloatArray

from .inquiry import Inquiry

_BEARINGS = 48
_FEWEST = 20


def no_direction(inquiry: Inquiry) -> Verdict:
    """A likelihood-ratio test among the bearings on which a move of the same length would have
    been found, so neither the plots' shape nor the kernel can fake a direction."""
    name, study = "direction", inquiry.learner.study
    if any(kernel.concentration or kernel.elongation != 1 for kernel in inquiry.plan.kernels):
        return Verdict(name, OK, "Not assumed: the kernel has a direction.")
    role = next((r for r, seen in inquiry.expected.items() if len(seen.fragment)), None)
    seen = inquiry.expected[role or next(iter(inquiry.expected))]
    if not role or len(fragment := seen.fragment[~seen.near]) < _FEWEST:
        return too_few(name, _FEWEST, int((~seen.near).sum()))
    turns = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
    steps = (displacements(study, fragment) @ [1, 1j])[:, None] * turns
    ends = study.points[fragment, None] + np.stack([steps.real, steps.imag], axis=2)
    maps = study.maps(study.histories.fragments.time[fragment], inquiry.refits.part.by_habitat)
    weight = np.multiply(*ground_at(study, fragment, ends, maps))
    weight[:, 0] = np.maximum(weight[:, 0], MAP_ERROR)
    statistic, drift, axis = _harmonics(np.angle(steps), weight)
    p, holds = float(special.chdtrc(4, statistic)), "No bearing is favoured."
    return judged(name, statistic, p, holds, lambda: _directed(inquiry, role, drift, axis))


def _directed(inquiry: Inquiry, role: str, drift: complex, axis: complex) -> Breach:
    """A kernel has one bearing, so it takes the stronger of the two harmonics."""
    north, plan = inquiry.learner.study.terrain.ground.frame.north, inquiry.plan
    if one_way := abs(drift) >= abs(axis):
        angle, shape = np.angle(drift), {"concentration": round(min(abs(drift), 20), 2)}
    else:
        angle, shape = np.angle(axis) / 2, {"elongation": round(min(np.exp(abs(axis)), 20), 2)}
    shape["bearing"] = round((90 - np.degrees(angle) - north) % 360)
    turned = [slot.role == role for slot in plan.slots]
    kernels = [
        replace(k, **shape) if turn else k for k, turn in zip(plan.kernels, turned, strict=True)
    ]
    example = f"--{role.replace(' ', '-')} {kernels[turned.index(True)]:.4g}"
    return (
        f"Moves favour {'a bearing' if one_way else 'an axis'} of {shape['bearing']}°.",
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
