"""The exact likelihood of roaming animals, by a recursion over grid cells.

It shares no code with the package but the kernel's distance CDF.
"""

import numpy as np
import pandas as pd
import shapely
from scipy import fft, stats


class World:
    """Square cells over ±half metres. Animals that leave the grid are lost for good."""

    def __init__(self, plots, cell, half, habitat=None):
        self.cell, self.centres = cell, np.arange(-half + cell / 2, half, cell)
        self.x, self.y = np.meshgrid(self.centres, self.centres)
        self.inside = [shapely.contains_xy(plot, self.x, self.y) for plot in plots]
        self.habitat = None if habitat is None else habitat(self.x, self.y)
        self.size = fft.next_fast_len(2 * len(self.centres))

    def mover(self, kernel):
        """Functions that move a density on by one interval, and a chance back by one."""
        u = stats.qmc.Sobol(4, seed=1).random(2**18)
        turn = stats.vonmises(max(kernel.concentration, 1e-9))
        grid = np.linspace(-np.pi, np.pi, 2001)
        angle = np.interp(u[:, 1], turn.cdf(grid), grid) + np.radians(90 - kernel.bearing)
        ladder = np.geomspace(1e-3, 1e9, 6000)
        distance = np.interp(u[:, 0], kernel.cdf(ladder), ladder)
        steps = np.floor(distance * [np.sin(angle), np.cos(angle)] / self.cell + u[:, 2:].T)
        steps = steps[:, (np.abs(steps) < len(self.centres)).all(axis=0)].astype(int)
        mass = np.zeros((self.size, self.size))
        np.add.at(mass, tuple(steps), 1 / len(u))
        spectrum, n = fft.rfft2(mass), len(self.centres)

        def spread(values, by):
            return fft.irfft2(fft.rfft2(values, mass.shape) * by, mass.shape)[:n, :n]

        weight = 1.0 if self.habitat is None else self.habitat
        reach = 1.0 if self.habitat is None else np.maximum(spread(weight, spectrum.conj()), 1e-9)
        stay, move = kernel.stay, 1 - kernel.stay
        return (
            lambda density: stay * density + move * weight * spread(density / reach, spectrum),
            lambda chance: stay * chance + move * spread(weight * chance, spectrum.conj()) / reach,
        )


def expected_captures(world, kernel, survival, detection, occasions=5, natal=None, searched=None):
    """A study's expected counts, as histories that each run from one release to the next capture.

    Animals are marked evenly over the first plots' habitat, and those recaptured are released
    again where they were found. `searched` lists each occasion's plots. Returns the captures and,
    in the order of their ids, the counts.
    """
    walk = world.mover(kernel)
    first = world.mover(natal) if natal else walk
    searched = searched or [range(len(world.inside))] * occasions
    exposed = [np.any([world.inside[i] for i in plots], axis=0) for plots in searched]
    marked = exposed[0] * (1.0 if world.habitat is None else world.habitat)
    onward = {}  # (now, then): the chance that an animal now at a place is next caught then
    for then in range(1, occasions):
        onward[then, then] = detection * exposed[then]
        for now in range(then - 1, 0, -1):
            onward[now, then] = (
                (1 - detection * exposed[now]) * survival * walk[1](onward[now + 1, then])
            )
    old, unseen, tables = 0 * marked, 0 * marked, []
    for time in range(occasions - 1):
        new = marked / marked.sum()
        for age, density, (_, back) in (("J", new, first), ("A", old, walk))[: 1 + bool(time)]:
            total = np.cumsum(np.maximum(density, 0))
            cells = np.searchsorted(total, (np.arange(211) + 0.5) / 211 * total[-1])
            ends = list(range(time + 1, occasions))
            chances = np.array(
                [survival * back(onward[time + 1, then]).ravel()[cells] for then in ends]
            )
            for then, chance in zip([*ends, -1], [*chances, 1 - chances.sum(axis=0)], strict=True):
                spot = np.argwhere(exposed[then])[exposed[then].sum() // 2]
                tables.append(
                    pd.DataFrame({"x": world.x.ravel()[cells], "y": world.y.ravel()[cells]}).assign(
                        occasion=time, age=age, count=np.maximum(chance, 1e-12) * total[-1],
                        then=then, then_x=world.x[tuple(spot)], then_y=world.y[tuple(spot)],
                    )
                )  # fmt: skip
        unseen = survival * (first[0](new) + walk[0](old + unseen))
        old = detection * exposed[time + 1] * unseen
        unseen = unseen - old
    releases = pd.concat(tables, ignore_index=True).assign(
        id=lambda t: t.index.map("{:06}".format), died=0
    )
    again = releases[releases["then"] >= 0]
    again = again.assign(
        occasion=again["then"], x=again["then_x"], y=again["then_y"], age="A", died=1
    )
    captures = pd.concat([releases, again])[["id", "occasion", "x", "y", "age", "died"]]
    return captures if natal else captures.drop(columns="age"), releases["count"].to_numpy()
