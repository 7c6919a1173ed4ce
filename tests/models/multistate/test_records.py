"""The likelihood with records from elsewhere, against one animal's chances multiplied out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from truesurv.models.formulas.stated_shares import MarkLoss
from truesurv.models.formulas.structure import Priors, Structure
from truesurv.models.histories import Histories
from truesurv.models.inference.engines import embedded_model
from truesurv.models.movement.layout import Reach, ValuePrior
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import Motion, Whereabouts
from truesurv.models.multistate.place_transitions import FLOOR
from truesurv.models.multistate.probabilities import animal_log_likelihoods, probabilities
from truesurv.models.multistate.stan_data import stan_data
from truesurv.models.multistate.terms.movement import NO_MOVEMENT
from truesurv.models.records import Event, Records

T = 6


def with_events(histories, events):
    """`events` is [animal, interval]."""
    animal, interval = np.nonzero(events)
    fragment = histories.last_capture(animal, interval)
    return replace(histories, records=Records(fragment, interval, events[animal, interval]))


def coefficients(design, point):
    return {
        name: dict(zip(part.names, part.decode @ point[design.columns[name]], strict=True))
        for name, part in design.predictors.items()
    }


def burnham(seen, died, survival, detection, recovery, fidelity):
    """By summing over when the animal left and when it died. Rates are by interval."""
    first, total = np.flatnonzero(seen)[0], 0.0
    for death in range(first, T):  # the interval of its death; T − 1 is for none
        for leaving in range(first, min(death, T - 1) + 1):
            if seen[leaving + 1 :].any() or died not in (None, death):
                continue
            chance = np.prod(survival[first:death]) * np.prod(fidelity[first:leaving])
            chance *= 1 - fidelity[leaving] if leaving < death else 1
            p = detection[first:leaving]
            chance *= np.prod(np.where(seen[first + 1 : leaving + 1], p, 1 - p))
            if death < T - 1:
                reported = recovery[death] if died is not None else 1 - recovery[death]
                chance *= (1 - survival[death]) * reported
            total += chance
    return np.log(total)


def with_lost_marks(seen, died, kept, *rates):
    """By summing over the interval at whose start the mark fell off. Nothing is known after it."""
    first, total = np.flatnonzero(seen)[0], 0.0
    for loss in range(max(np.flatnonzero(seen)[-1], -1 if died is None else died + 1), T):
        survival, detection, recovery, fidelity = rates
        marked = np.arange(T - 1) < loss
        chance = np.prod(kept[first:loss]) * (1 - kept[loss] if loss < T - 1 else 1)
        known = burnham(seen, died, survival, detection * marked, recovery * marked, fidelity)
        total += chance * np.exp(known)
    return np.log(total)


@pytest.mark.parametrize(("seed", "loss"), [(0, 0), (1, 0), (2, 0), (3, 0.2), (4, 0.2)])
def test_the_live_dead_likelihood_is_burnhams(seed, loss):
    rng, animals = np.random.default_rng(seed), 80
    seen = rng.random((animals, T)) < 0.35
    seen[:, -1] &= seed % 2 == 0  # or the last interval has only recoveries, as in MARK
    seen[~seen.any(axis=1), 0] = True
    first, last = seen.argmax(axis=1), T - 1 - seen[:, ::-1].argmax(axis=1)
    died = np.where(rng.random(animals) < 0.5, rng.integers(last, T), T - 1)
    events = (died[:, None] == np.arange(T - 1)) * Event.FOUND_DEAD
    mass, young = rng.normal(size=animals), rng.random(animals) < 0.5
    histories = replace(
        Histories.from_matrix(seen * 1, rng.integers(1, 4, animals) * 1.0),
        juvenile=young,
        intervals=rng.uniform(0.5, 2, T - 1),
        surveyed=seen.any(axis=0),
    )
    histories = replace(histories, covariates=pd.DataFrame({"m": mass[histories.fragments.animal]}))
    structure = Structure("live-dead", "~age + m", "~trend", fidelity="~age", recovery="~age + m")
    structure = replace(structure, lost_marks=MarkLoss.parse(loss))
    design = Design(with_events(histories, events), structure)
    point = rng.normal(size=design.size)
    named, expected = coefficients(design, point), []
    for i in range(animals):
        adult = ~(young[i] & (np.arange(T - 1) == first[i]))

        def rate(name, adult=adult, m=mass[i]):
            b = named[name]
            return expit(b["Intercept"] + b["age[T.adult]"] * adult + b.get("m", 0) * m)

        trend, b = np.cumsum(histories.intervals), named["detection"]
        detection = expit(b["Intercept"] + b["trend"] * trend) * histories.surveyed[1:]
        survival, fidelity = (
            rate(name) ** histories.intervals for name in ("survival", "fidelity")
        )
        death = died[i] if died[i] < T - 1 else None
        rates = survival, detection, rate("recovery"), fidelity
        expected.append(with_lost_marks(seen[i], death, (1 - loss) ** histories.intervals, *rates))
    stan = embedded_model(stan_data(design, None)).log_prob_grad(point)[0]
    assert stan == pytest.approx(histories.counts @ expected, abs=1e-9)
    each = animal_log_likelihoods(design, point[:, None], slice(None))[:, 0]
    assert each == pytest.approx(expected, abs=1e-12)


OUTSIDE = np.array([False, False, True, True])
SOURCES = "recovery", "sighting", "interim"


class Wanderers:
    """Animals among two searched places and two that are not. Nothing is shared with the model."""

    def __init__(self, rng, roams, homes):
        self.first = rng.dirichlet(np.ones(4))
        self.step = rng.dirichlet(np.ones(4), 4) if roams else np.eye(4)
        self.roams = roams
        self.excursion = rng.dirichlet(np.ones(4), 4) if homes else None
        self.weight = np.append([0.9, 0.9], rng.random(2))  # how readily reports are made
        self.searched = np.tile(~OUTSIDE, (T, 1))
        self.searched[3, 1] = False

    def whereabouts(self, histories):
        size = len(histories.fragments.time)
        later = (np.ones((1, T - 1)), self.step) if self.roams else (None, None)
        motion = Motion(
            np.zeros(size, int), np.ones(size), self.first[None], *later, excursion=self.excursion
        )
        reach = Reach(SOURCES, self.weight, np.zeros(4), np.zeros(4), np.eye(4))
        fixed = ValuePrior(np.zeros(3 + len(SOURCES)), np.zeros((3 + len(SOURCES), 0)))
        movement, same = replace(NO_MOVEMENT, prior=fixed, reach=reach), np.zeros(size, int)
        searched = self.searched[..., None]
        return Whereabouts([motion], same, same, searched, same, False, OUTSIDE, movement)

    def chance(self, seen, events, survival, p, recovery, q, interim, dying):
        """Forward, over the places and the dead. Rates are by interval."""

        def floored(values):
            return values * (1 - 4 * FLOOR) + FLOOR

        first, dead = np.flatnonzero(seen)[0], 0.0
        alive, at_release = np.array([1.0, 0, 0, 0]), True
        for t in range(first, T - 1):
            event = Event(int(events[t]))
            side = np.where(OUTSIDE, Event.INSIDE not in event, Event.OUTSIDE not in event)
            found = recovery[t] * self.weight
            if Event.FOUND_DEAD in event:
                return (1 - survival[t]) * alive @ (found * (side | at_release))
            before, between = np.outer([dying[t], interim[t]], self.weight)
            if Event.INTERIM not in event:
                before, between = 1 - before, 1 - between
            dead = dead * (not event) + (1 - survival[t]) * alive @ ((1 - found) * before)
            step = floored(self.step) if self.roams else self.step
            alive = alive.sum() * floored(self.first) if at_release else alive @ step
            away = np.eye(4) if self.excursion is None else floored(self.excursion)
            alive = alive[:, None] * away * survival[t] * between  # [home, place]
            caught = p * self.searched[t + 1]
            sighted = q[t] * self.weight * OUTSIDE
            if at_release := bool(seen[t + 1]):
                alive, dead = np.array([(alive @ caught).sum(), 0, 0, 0]), 0.0
            elif Event.SIGHTED in event:
                alive, dead = alive @ ((1 - caught) * sighted * side), 0.0
            else:
                alive = alive @ ((1 - caught) * (1 - sighted))
        return alive.sum() + dead


def random_records(rng, animals, roams):
    """Captures [animal, occasion], and events [animal, interval] that could all happen."""
    seen = rng.random((animals, T)) < 0.3
    seen[~seen.any(axis=1), 0] = True
    time, last = np.arange(T - 1), T - 1 - seen[:, ::-1].argmax(axis=1)
    died = np.where(rng.random(animals) < 0.4, rng.integers(last, T), T)[:, None]
    living = (time >= seen.argmax(axis=1)[:, None]) & (time < died)
    free = living & ~seen[:, 1:] & (roams | (time >= last[:, None])) & (time > 0)
    sighted = free & (rng.random(free.shape) < 0.3)
    events = sighted * (Event.SIGHTED + Event.OUTSIDE * (rng.random(free.shape) < 0.5))
    events += (living & (rng.random(free.shape) < 0.2)) * Event.INTERIM
    sides = [0, Event.OUTSIDE, *[Event.INSIDE] * roams]
    # An animal dies where it was, so the carcass of one that was just sighted is not inside.
    side = rng.choice(sides, (animals, 1)) * ~np.roll(sighted, 1, axis=1)
    return seen, events + (time == died) * (Event.FOUND_DEAD + side)


def wandering(seed, roams, homes=False):
    rng, animals = np.random.default_rng(seed), 150
    world, (seen, events) = Wanderers(rng, roams, homes), random_records(rng, animals, roams)
    histories = replace(Histories.from_matrix(seen * 1), juvenile=rng.random(animals) < 0.5)
    rates = {"recovery": "~1", "young_recovery": True, "sighting": "~1", "interim": "~1"}
    design = Design(
        with_events(histories, events),
        Structure(survival="~age", **rates),
        world.whereabouts(histories),
    )
    return world, seen, events, design, rng.normal(size=design.size)


@pytest.mark.parametrize(
    ("seed", "roams", "homes"), [(0, False, False), (1, True, False), (2, True, True)]
)
def test_deaths_and_sightings_among_places_are_a_forward_sum(seed, roams, homes):
    world, seen, events, design, point = wandering(seed, roams, homes)
    named, total = coefficients(design, point), 0.0
    p, q, interim, dying = (
        expit(named[name]["Intercept"])
        for name in ("detection", "sighting", "interim", "interim_dying")
    )

    def sought(event):
        held = np.flatnonzero((events & event).any(axis=0))
        return (np.arange(T - 1) >= held[0]) & (np.arange(T - 1) <= held[-1])

    for own, told, young in zip(seen, events, design.histories.juvenile, strict=True):
        juvenile, s, f = (
            young & (np.arange(T - 1) == own.argmax()),
            named["survival"],
            named["recovery"],
        )
        survival = expit(s["Intercept"] + s["age[T.adult]"] * ~juvenile)
        recovery = expit(f["Intercept"] + f["juvenile (shrunk)"] * juvenile)
        between = sought(Event.INTERIM)
        rates = recovery, q * sought(Event.SIGHTED), interim * between, dying * between
        total += np.log(world.chance(own, told, survival, p, *rates))
    stan = embedded_model(stan_data(design, None)).log_prob_grad(point)[0]
    assert np.isfinite(total) and stan == pytest.approx(total, abs=1e-9)


def test_the_chance_of_each_report_is_that_of_a_path_to_it():
    world, _, _, design, point = wandering(3, True)
    named, found = coefficients(design, point), probabilities(design, point[:, None]).reported
    adults = design.unseen_class[~design.histories.fragments.juvenile[design.unseen], 0]
    own = adults[design.class_time[adults] == 1][0]
    s = expit(sum(named["survival"].values()))
    p, f, q = (expit(named[name]["Intercept"]) for name in ("detection", "recovery", "sighting"))
    missed = s * world.first * (1 - p * world.searched[2])
    first, second = design.node(own, 1, 0), design.node(own, 2, 0)
    assert found["recovery"][first, 0] == pytest.approx((1 - s) * f * 0.9)
    assert found["recovery"][second, 0] == pytest.approx((1 - s) * f * missed @ world.weight)
    sight = world.weight * OUTSIDE
    assert found["sighting"][second, 0] == pytest.approx(s * q * missed @ world.step @ sight)


def test_the_youngs_recovery_is_shrunk_toward_the_adults():
    *_, design, point = wandering(4, False)
    column = design.columns["recovery"][-1]
    priors = Priors().covering(design.structure)
    slopes = [
        embedded_model(stan_data(design, one)).log_prob_grad(point)[1] for one in (priors, None)
    ]
    assert (slopes[0] - slopes[1])[column] == pytest.approx(-point[column] / 0.5**2)
