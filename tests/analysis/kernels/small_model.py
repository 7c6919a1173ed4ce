"""The posterior of docs/method.md for one square plot, written again in NumPy, animal by animal.

It shares no code with the package: r is from rays to the plot's edge, the kernel's masses are from
the F distribution, and the sampler is a differential-evolution Metropolis. The country is open,
adults stay, and the rates are constant. It is told only how the data are grouped: the rings of
distance, and the groups of releases, which are listed from west to east.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

RAYS = 90
LOG_LADDER = np.linspace(np.log(0.05), np.log(5000), 160)  # metres, at which the cdf is tabulated
EDGE_SLOPE_SD, BALANCE_SD = 0.15, 0.25
POWER_OF_R = 2  # one that makes the prior flat on apparent survival, and one from beta(3, 1)


def ray_weights(xy, side, within=np.inf):
    """[release, rung]: times the kernel's cdf on the ladder, it is the mass inside the square."""
    angle = 2 * np.pi * (np.arange(RAYS) + 0.5) / RAYS
    step = np.array([np.cos(angle), np.sin(angle)])
    reach = np.minimum((((step > 0) * side - xy[:, :, None]) / step).min(axis=1), within)
    rung = np.interp(np.log(reach), LOG_LADDER, np.arange(len(LOG_LADDER)))
    return np.maximum(1 - np.abs(rung[..., None] - np.arange(len(LOG_LADDER))), 0).mean(axis=1)


def edge_score(xy, side):
    """The log of the distance from the edge, plus a fifth of its mean, in sds."""
    depth = np.minimum(xy, side - xy).min(axis=1)
    return stats.zscore(np.log(depth + depth.mean() / 5))


def log_f(z, side):
    """The cdf of log distance, from four standard normal scores [4, draw]."""
    z = z[..., None]
    centre, sigma = np.log(side / 2) + 1.5 * z[0], 1.3 * np.exp(0.5 * z[1])
    a, b = 0.5 + np.exp(1.5 + 1.5 * z[2]), 0.5 + np.exp(2.5 + 1.5 * z[3])
    slope = np.sqrt(1 / a + 1 / b) / sigma
    return lambda log_distance: special.fdtr(2 * a, 2 * b, np.exp(slope * (log_distance - centre)))


class SmallModel:
    """Its coordinates are the logits of apparent juvenile survival, adult survival and detection,
    and the normal scores of the kernel's four values, the share seen to stay, the edge slope and,
    with a marked share, the unfindable share."""

    def __init__(self, captures, side, resolution, rings, groups, marked_share=None):
        rows = captures.sort_values(["id", "occasion"])
        following = rows.groupby("id")[["occasion", "x", "y"]].shift(-1)
        self.side, self.marked_share, self.size = side, marked_share, 9 + bool(marked_share)
        self.time, self.occasions = rows["occasion"].to_numpy(), rows["occasion"].max()
        self.lag = (following["occasion"] - rows["occasion"]).fillna(0).to_numpy(int)
        self.young = (rows["age"] == "juvenile").to_numpy()
        xy = rows[["x", "y"]].to_numpy()[self.young]
        self.back = self.lag[self.young] > 0
        moved = np.hypot(*(following[["x", "y"]].to_numpy()[self.young] - xy)[self.back].T)
        self.short, self.log_edges = moved < resolution, np.log(rings[rings > resolution])
        self.log_edges = np.append(np.log(resolution), self.log_edges)
        self.in_ring = np.histogram(np.log(moved), self.log_edges)[0]
        assert self.short.any() and moved.min() > 0  # so a few may stay
        group = groups[stats.rankdata(xy[:, 0], "ordinal") - 1]
        alike = (group == group[:, None]) / np.bincount(group)[group][:, None]
        self.inside, self.edge = alike @ ray_weights(xy, side), alike @ edge_score(xy, side)
        self.near = alike[self.back][self.short] @ ray_weights(xy, side, resolution)
        first = ~rows["id"].duplicated().to_numpy()
        self.recruits = (
            (self.young & (self.lag > 0) & (self.time + self.lag > 2)).sum(),
            (first & ~self.young & (self.time > 2)).sum(),
        )

    def evaluate(self, points):
        """The log posterior, and the reported quantities, for points [draw, coordinate]."""
        rates, z = special.expit(points[:, :3].T)[..., None], points[:, 3:].T
        (apparent, adult, p), cdf = rates, log_f(z[:4], self.side)
        ladder = cdf(LOG_LADDER)
        of_movers = ladder @ self.inside.T
        odds = special.ndtr(z[4] - 1.5) / special.ndtr(1.5 - z[4]) * of_movers.mean(axis=1)
        stay = (odds / (1 + odds))[:, None]
        found = 1 - special.expit(-3.5 + 2.2 * z[6])[:, None] if self.marked_share else 1.0
        r = found * (stay + (1 - stay) * of_movers)
        mean_r = r.mean(axis=1, keepdims=True)
        survival = apparent / mean_r
        own = special.expit(special.logit(survival) + EDGE_SLOPE_SD * z[5][:, None] * self.edge)

        # The chance that an animal which is alive in the plot a year after release is ever caught
        years = np.arange(self.occasions)
        chances = np.cumsum(np.hstack([0 * p, p * (adult * (1 - p)) ** years]), axis=1)
        ever = chances[:, self.occasions - self.time]
        again, old = self.lag > 0, ~self.young
        total = again.sum() * np.log(p) + (self.lag - 1)[again].sum() * np.log1p(-p)
        total = (total + (self.lag - self.young)[again].sum() * np.log(adult))[:, 0]
        total += np.log1p(-adult * ever[:, old & ~again]).sum(axis=1)
        total += np.log1p(-own * r * ever[:, self.young])[:, ~self.back].sum(axis=1)
        total += np.log(own * found)[:, self.back].sum(axis=1)
        total += special.xlogy(self.in_ring, (1 - stay) * np.diff(cdf(self.log_edges))).sum(axis=1)
        total += np.log(stay + (1 - stay) * (ladder @ self.near.T)).sum(axis=1)
        if self.marked_share:
            scores = np.linspace(-5, 5, 201)
            marked = self.marked_share * mean_r
            marked = marked / (mean_r + (1 - mean_r) * np.exp(BALANCE_SD * scores))
            counted = self.recruits[0] * np.log(marked) + self.recruits[1] * np.log1p(-marked)
            total += special.logsumexp(counted - scores**2 / 2, axis=1)

        total += POWER_OF_R * np.log(mean_r[:, 0]) - (z**2).sum(axis=0) / 2
        total += np.log(rates * (1 - rates)).sum(axis=(0, 2)) - np.log(mean_r[:, 0])  # the Jacobian
        quantities = {"young": survival, "adult": adult, "p": p, "r": mean_r, "stay": stay}
        quantities = {name: values[:, 0] for name, values in quantities.items()}
        return np.nan_to_num(total, nan=-np.inf), quantities | {"slope": EDGE_SLOPE_SD * z[5]}

    def sample(self, rng, walkers=80, steps=1200):
        """Each half of the walkers steps along differences between members of the other."""
        points = rng.normal(0, 0.2, (walkers, self.size))
        points[:, 0] -= 2
        halves, kept = np.split(np.arange(walkers), 2), []
        with np.errstate(all="ignore"):
            density = self.evaluate(points)[0]
            for step in range(steps):
                for own, other in (halves, halves[::-1]):
                    one, two = (points[rng.choice(other, len(own))] for _ in range(2))
                    length = rng.uniform(0.1, 0.7, (len(own), 1))
                    proposed = points[own] + length * (one - two)
                    there = self.evaluate(proposed)[0]
                    taken = np.log(rng.random(len(own))) < there - density[own]
                    points[own[taken]], density[own[taken]] = proposed[taken], there[taken]
                if step > steps / 3 and step % 10 == 0:
                    kept.append(pd.DataFrame(self.evaluate(points)[1]))
        return pd.concat(kept)


def from_the_prior(rng, xy, side):
    """A lognormal kernel, rates and an edge slope, for young that are released at these places."""
    inside = ray_weights(xy, side)
    while True:
        mu, sigma = rng.normal(np.log(side / 2), 1.5), 1.3 * np.exp(rng.normal(0, 0.5))
        mean_r = (inside @ special.ndtr((LOG_LADDER - mu) / sigma)).mean()
        if rng.random() < mean_r**POWER_OF_R:
            rates = dict(zip(("young", "adult", "p"), rng.random(3), strict=True))
            slope = rng.normal(0, EDGE_SLOPE_SD)
            return rates | {"mu": mu, "sigma": sigma, "r": mean_r, "slope": slope}


def captures_from(truth, rng, xy, side, occasions):
    """Equal numbers of the young are released on each occasion but the last."""
    size, released = len(xy), np.arange(len(xy)) % (occasions - 1) + 1
    angle = rng.uniform(0, 2 * np.pi, size)
    distance = rng.lognormal(truth["mu"], truth["sigma"], size)
    home = xy + (distance * np.array([np.cos(angle), np.sin(angle)])).T
    survival = special.expit(special.logit(truth["young"]) + truth["slope"] * edge_score(xy, side))
    alive = (rng.random(size) < survival) & ((home > 0) & (home < side)).all(axis=1)
    rows = [(i, released[i], *xy[i], "juvenile") for i in range(size)]
    for years in range(1, occasions):
        caught = alive & (rng.random(size) < truth["p"]) & (released + years <= occasions)
        rows += [(i, released[i] + years, *home[i], "adult") for i in np.flatnonzero(caught)]
        alive &= rng.random(size) < truth["adult"]
    return pd.DataFrame(rows, columns=["id", "occasion", "x", "y", "age"])
