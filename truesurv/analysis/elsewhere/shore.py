"""Where the land may end, if every record from outside the plots lies near them.

Reports that stop at some distance may have faded, or met the sea. So that the average holds both,
it gets one more ground, which is closed beyond a *shore* about the plots' convex hull. Of a ladder
of shores, the records rule out those that are nearer, and favour the first that holds them all.
"""

from dataclasses import replace

import numpy as np
import shapely

from truesurv.fieldwork.study import Study

_SHORES = 2.0 ** (np.arange(-6, 0) / 2)  # in extents, past the hull
_FEWEST_PLACES = 5  # with fewer, the furthest of them says little of where the land ends


def with_any_shore(study: Study) -> Study:
    terrain, elsewhere = study.terrain, study.elsewhere
    if not elsewhere or terrain.network or terrain.bounds is not None:
        return study
    places = [elsewhere.places.take(elsewhere.in_season)]
    places += [elsewhere.tracks.start, elsewhere.tracks.end] if elsewhere.tracks else []
    outside = np.vstack([one.points[one.in_the_space & ~one.inside] for one in places])
    if len(outside := np.unique(outside, axis=0)) < _FEWEST_PLACES:
        return study
    furthest = shapely.distance(terrain.ground.area.convex_hull, shapely.points(outside)).max()
    if not len(holding := _SHORES[_SHORES * study.extent > furthest]):
        return study
    return replace(study, terrain=replace(terrain, shore=float(holding[0] * study.extent)))
