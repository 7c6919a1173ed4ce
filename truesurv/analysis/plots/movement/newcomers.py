"""Under site fidelity, newly marked animals have their homes further out than the rest.

One whose home lies outside the plots is seldom in them, and so is more often still unmarked when it
is caught. It then looks like a transient. The likelihood pools the new with the old, which is right
on average, but the tests of fit set them side by side, and must expect the difference.
"""

import numpy as np

from truesurv.arrays import FloatArray
from truesurv.models.multistate.reporting import cell_values

from .fits import PlotsFit

_MOST_MARKED = 0.99  # at any home


def home_weights(fit: PlotsFit) -> FloatArray | None:
    """[class, place]: factors on the chances of each class's next home. None if there are no homes.

    An animal at a home is caught with the chance a. In the long run, a share m = S·D[a + (1 − a) m]
    of those there is marked, for the matrix D of drifts. That is scaled to the share that was seen.
    The old have the factor m and the new 1 − m. The next home is known only in part from the last,
    so each has the power φ / (2 − φ), which is the slope of the one on the other.
    """
    design, study = fit.solution.design, fit.study
    if not design.whereabouts or not design.geometry.homes:
        return None
    f, (fragment, of_class) = study.histories.fragments, design.members
    roaming = f.released & ~f.juvenile & (f.time > 0)
    geometry, point = design.geometry, np.median(fit.solution.points, axis=1)[:, None]
    (first,), (matrices,) = geometry.at(fit.typical)
    drift = matrices[: geometry.still].mean(axis=0)
    excursion = matrices[geometry.still + 1 :].mean(axis=0)
    survival, detection = (
        np.median(cell_values(design, rate, point)) for rate in ("survival", "detection")
    )
    caught = detection * excursion @ design.whereabouts.searched.any(axis=2).mean(axis=0)
    marked = np.linalg.solve(
        np.eye(len(drift)) - survival * drift * (1 - caught), survival * drift @ caught
    )
    homes = first[geometry.start[roaming[geometry.members.fragment]]].sum(axis=0)
    if not (old := f.count[roaming & ~f.first].sum()):
        return None
    marked *= old / f.count[roaming].sum() / np.average(marked, weights=homes)
    marked = np.clip(marked, 1e-9, _MOST_MARKED)
    fidelity = np.mean([fit.plan.kernels[slot].fidelity for slot in np.unique(fit.plan.later)])
    weights = np.ones((len(design.class_time), len(drift)))
    own = roaming[fragment]
    weights[of_class[own]] = np.where(f.first[fragment[own], None], 1 - marked, marked)
    return weights ** (fidelity / (2 - fidelity))
