"""Builders of synthetic inputs, and references that share no code with the package."""

import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.special import ndtr

UTM = "EPSG:32617"
X0, Y0 = 500_000.0, 2_800_000.0


def gaussian_in_box(xy, bounds, sigma):
    left, bottom, right, top = bounds
    x, y = np.asarray(xy, float).T
    return (ndtr((right - x) / sigma) - ndtr((left - x) / sigma)) * (
        ndtr((top - y) / sigma) - ndtr((bottom - y) / sigma)
    )


def along_rays(shape, point, cdf, rays=40_000, direction=None):
    """A kernel's mass in a polygon, from where each of many rays crosses its outline."""
    angle = 2 * np.pi * (np.arange(rays) + 0.37) / rays
    ux, uy = np.cos(angle), np.sin(angle)
    mass = np.zeros(rays)
    for part in shapely.get_parts(shapely.orient_polygons(shape)):
        for ring in [part.exterior, *part.interiors]:
            xy = np.array(ring.coords) - point
            for (ax, ay), (bx, by) in zip(xy[:-1], xy[1:], strict=True):
                slant = ux * (by - ay) - uy * (bx - ax)
                reach, share = (ax * by - ay * bx) / slant, (ax * uy - ay * ux) / slant
                hit = (reach > 0) & (share >= 0) & (share < 1)
                mass[hit] += np.sign(slant[hit]) * cdf(reach[hit])
    return np.average(mass, weights=None if direction is None else direction(angle))


def star(rng, centre=(0, 0), radius=400, corners=9):
    angle = 2 * np.pi * (np.arange(corners) + rng.uniform(0, 0.8, corners)) / corners
    reach = radius * rng.uniform(0.4, 1.2, corners)
    return shapely.Polygon(np.column_stack([reach * np.cos(angle), reach * np.sin(angle)]) + centre)


def patchy(rng, size, width=3):
    from scipy import ndimage

    return (ndimage.gaussian_filter(rng.normal(size=(size, size)), width) > 0).astype("uint8")


def north_up(left, top, cell):
    return rasterio.Affine(cell, 0, left, 0, -cell, top)


def write_raster(path, values, transform, crs=UTM, driver="GTiff", **settings):
    bands = values.reshape(-1, *values.shape[-2:])
    with rasterio.open(
        path,
        "w",
        driver,
        bands.shape[2],
        bands.shape[1],
        len(bands),
        crs,
        transform,
        values.dtype,
        **settings,
    ) as file:
        file.write(bands)
    return path


def as_polygons(values, transform):
    from rasterio import features

    shapes = [
        shapely.geometry.shape(shape)
        for shape, _ in features.shapes(values, values > 0, transform=transform)
    ]
    return shapely.union_all(shapely.make_valid(shapes))


def value(table, column="estimate", **keys):
    """One cell of estimates.csv. With no occasion given, that of the constant or mean."""
    rows = table if "occasion" in keys else table[table["occasion"].isna()]
    for name, wanted in keys.items():
        rows = rows[(rows[name] == wanted).fillna(False)]
    assert len(rows) == 1, rows
    return rows[column].iloc[0]


def near(table, truth, within, **keys):
    return abs(value(table, **keys) - truth) < within


def corrects(table, truth, within, **keys):
    """Whether true survival is so near the truth, and apparent survival is not."""
    apparent = keys | {"parameter": "phi", "model": "cjs"}
    return near(table, truth, within, **keys) and not near(table, truth, within, **apparent)


def said(result, level="warning"):
    return " ".join(message.text for message in result.messages if message.level == level)


def markov_captures(
    rng,
    cohort,
    occasions,
    survival,
    detection,
    moves,
    *,
    start=(0,),
    sessions=1,
    after_capture=None,
):
    """A capture table from a hidden chain over states, one animal at a time."""
    rows = []
    for animal in range(cohort * (occasions - 1)):
        first, state, caught = animal // cohort, rng.choice(start), True
        for time in range(first, occasions):
            if time > first:
                if rng.random() > np.broadcast_to(survival, len(moves))[state]:
                    break
                state = rng.choice(len(moves), p=moves[state])
            chance = after_capture if after_capture and caught else detection[state]
            hits = rng.random(sessions) < chance
            while time == first and not hits.any():
                hits = rng.random(sessions) < chance
            caught = hits.any()
            rows += [
                (animal, time + 1, session + 1, "ABC"[state]) for session in np.flatnonzero(hits)
            ]
    return pd.DataFrame(rows, columns=["id", "occasion", "secondary", "state"])
