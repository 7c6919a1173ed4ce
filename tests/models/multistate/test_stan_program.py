"""The Stan program's log density against the oracle, for every structure that data switch on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracle import history_log_likelihood
from scipy import stats
from scipy.special import expit, logit, softmax

from truesurv.models.formulas.structure import Fix, Priors, Structure
from truesurv.models.histories import Histories, Sessions
from truesurv.models.inference.engines import embedded_model
from truesurv.models.inference.quadrature import gauss_rule
from truesurv.models.movement.kernels import KernelRun
from truesurv.models.movement.layout import IN_PLOTS, Destinations, Origins, Tally, ValuePrior
from truesurv.models.movement.settlement import Settlement
from truesurv.models.multistate.design import Design
from truesurv.models.multistate.dispersal import Dispersal, EstimatedMotion, Motion, Whereabouts
from truesurv.models.multistate.probabilities import animal_log_likelihoods, probabilities
from truesurv.models.multistate.stan_data import stan_data
from truesurv.models.multistate.terms.movement import NO_MOVEMENT

T = 6


def random_histories(rng, animals=60, states=1, messy=True):
    seen = (rng.random((animals, T)) < 0.4) * rng.integers(1, states + 1, (animals, T))
    surveyed = np.arange(T) != (3 if messy else -1)
    seen[:, ~surveyed] = 0
    seen[~seen.any(axis=1), 0] = 1
    histories = replace(
        Histories.from_matrix(seen), juvenile=rng.random(animals) < 0.6, surveyed=surveyed
    )
    if messy:
        seen[(seen == 0) & (rng.random(seen.shape) < 0.1)] = -1
        histories = replace(
            histories,
            states=seen,
            lost=rng.random(animals) < 0.15,
            counts=rng.integers(1, 4, animals) * 1.0,
            intervals=rng.uniform(0.5, 2, T - 1),
        )
    mass = rng.normal(20, 3, animals)
    return replace(
        histories, covariates=pd.DataFrame({"mass": mass[histories.fragments.animal]})
    ), mass


def terms(design, point):
    """Coefficients by the names that the formulas give them."""
    return {
        name: dict(
            zip(
                part.names,
                part.decode @ point[design.columns[name][: len(part.names)]],
                strict=True,
            )
        )
        for name, part in design.predictors.items()
    }


def oracle(histories, states, survival, moves, detection, residence=None):
    total = 0.0
    for i, seen in enumerate(histories.states):
        first = np.argmax(seen > 0)

        def step(t, i=i, first=first):
            young = histories.juvenile[i] and t == first
            return over_interval(
                histories, t, [survival(i, t, s, young) for s in range(states)], moves(t)
            )

        total += histories.counts[i] * history_log_likelihood(
            seen,
            histories.lost[i],
            states,
            lambda t, s, step=step: step(t)[s].sum(),
            lambda t, step=step: step(t) / step(t).sum(axis=1)[:, None],
            lambda t, s, trap: detection(t, s, trap) * histories.surveyed[t],
            residence and (lambda t, last, i=i: residence(i, t, last)),
        )
    return total


def over_interval(histories, t, survival, moves):
    """Surviving and moving, once for each of the shortest intervals that this one holds."""
    steps = round(histories.intervals[t] / histories.intervals.min())
    once = np.array(survival)[:, None] ** (histories.intervals[t] / steps) * moves
    return np.linalg.matrix_power(once, steps)


def agree(data, reference, size, rng):
    """Equal up to a constant, at several points."""
    model, points = embedded_model(data), rng.normal(0, 0.7, (3, size))
    gaps = [model.log_prob_grad(point)[0] - reference(point) for point in points]
    assert np.ptp(gaps) < 1e-7
    step = 1e-6 * rng.normal(size=size)
    slope = (reference(points[0] + step) - reference(points[0] - step)) / 2
    assert model.log_prob_grad(points[0])[1] @ step == pytest.approx(slope, rel=1e-4, abs=1e-10)
    return gaps[0]


def still(t):
    return np.eye(1)


def by_age(b):
    return lambda i, t, s, young: expit(
        b["survival"]["Intercept"] + b["survival"]["age[T.adult]"] * (not young)
    )


def constant_detection(b):
    return lambda t, s, trap: expit(b["detection"]["Intercept"]) * (s == 0)


def exactly(design, reference, rng):
    assert agree(stan_data(design, None), reference, design.size, rng) == pytest.approx(0, abs=1e-8)
    point = rng.normal(size=design.size)
    assert design.histories.counts @ animal_log_likelihoods(
        design, point[:, None], slice(None)
    ) == pytest.approx(reference(point))


def test_cjs_with_ages_covariates_trap_response_gaps_dots_losses_and_unequal_intervals():
    rng = np.random.default_rng(1)
    histories, mass = random_histories(rng)
    design = Design(histories, Structure("trap-response", "~age + mass + trend", "~time + trap"))
    clock = np.append(0, np.cumsum(histories.intervals))

    def reference(point):
        s, p = terms(design, point).values()
        return oracle(
            histories,
            1,
            lambda i, t, _, young: expit(
                s["Intercept"]
                + s["age[T.adult]"] * (not young)
                + s["mass"] * mass[i]
                + s["trend"] * clock[t]
            ),
            still,
            lambda t, _, trap: expit(
                p["Intercept"] + p.get(f"time[T.{t + 1}]", 0) + p["trap"] * trap
            ),
        )

    exactly(design, reference, rng)


def test_three_states_with_a_fixed_move():
    rng = np.random.default_rng(2)
    histories, _ = random_histories(rng, states=3)
    design = Design(
        histories,
        Structure(
            "multistate",
            "~state",
            "~state",
            "~trend",
            fixed=(Fix.parse("psi[state=1,to_state=3]=0.2"),),
        ),
    )
    clock = np.append(0, np.cumsum(histories.intervals))

    def reference(point):
        s, p, psi = terms(design, point).values()

        def moves(t):
            eta = np.array(
                [
                    [
                        psi.get(f"{a}>{b}: Intercept", 0) + psi.get(f"{a}>{b}: trend", 0) * clock[t]
                        for b in "123"
                    ]
                    for a in "123"
                ]
            )
            return np.vstack([np.append(0.8 * softmax(eta[0, :2]), 0.2), softmax(eta[1:], axis=1)])

        survival, detection = (
            [expit(b["Intercept"] + b.get(f"state[T.{k}]", 0)) for k in "123"] for b in (s, p)
        )
        return oracle(
            histories, 3, lambda i, t, k, _: survival[k], moves, lambda t, k, _: detection[k]
        )

    exactly(design, reference, rng)


def emigration(b):
    leave = expit(b["transition"]["OU: Intercept"])
    back = (
        expit(b["transition"]["UO: Intercept"]) if "UO: Intercept" in b["transition"] else 1 - leave
    )
    return lambda t: np.array([[1 - leave, leave], [back, 1 - back]])


@pytest.mark.parametrize("kind", ["markovian", "random"])
def test_temporary_emigration(kind):
    rng = np.random.default_rng(3)
    histories, _ = random_histories(rng)
    design = Design(histories, Structure("temporary-emigration", "~age", emigration=kind))
    exactly(
        design,
        lambda point: oracle(
            histories, 2, by_age(b := terms(design, point)), emigration(b), constant_detection(b)
        ),
        rng,
    )


def test_robust_design_with_a_behavioural_response():
    rng = np.random.default_rng(4)
    histories, _ = random_histories(rng)
    f, number = histories.fragments, np.array([2, 3, 1, 1, 3, 2])
    held = np.arange(3) < number[f.time][:, None]
    hits = held & (rng.random(held.shape) < 0.5)
    hits[~hits.any(axis=1), 0] = True
    histories = replace(histories, sessions=Sessions(number, np.where(held, hits, -1)))
    design = Design(histories, Structure("robust", "~age", "~recapture"))

    def reference(point):
        b = terms(design, point)
        p, c = expit(b["detection"]["Intercept"] + np.array([0, b["detection"]["recapture"]]))
        ever, within = 1 - (1 - p) ** number, 0.0
        for row, time, count in zip(hits, f.time, f.count, strict=True):
            chances = np.where(np.arange(3) <= row.argmax(), p, c)
            within += count * np.log(
                np.where(row, chances, 1 - chances)[: number[time]].prod() / ever[time]
            )
        return within + oracle(
            histories, 2, by_age(b), emigration(b), lambda t, s, _: ever[t] * (s == 0)
        )

    exactly(design, reference, rng)


@pytest.mark.parametrize("model", ["cjs", "temporary-emigration"])
def test_each_animals_own_residence(model):
    rng = np.random.default_rng(5)
    histories, _ = random_histories(rng, 250)
    f = histories.fragments
    r = np.where(f.juvenile, rng.uniform(0.1, 0.95, len(f.time)), 1)
    design = Design(histories, Structure(model, "~age"), Dispersal.simple(r, T))
    fragment = {key: i for i, key in enumerate(zip(f.animal, f.time, strict=True))}

    def residence(i, t, last):
        return r[fragment[i, last]] if t == last else 1

    def reference(point):
        b = terms(design, point)
        return oracle(
            histories,
            design.states,
            by_age(b),
            emigration(b) if design.states > 1 else still,
            constant_detection(b),
            residence,
        )

    agree(stan_data(design, None), reference, design.size, rng)


def test_plots_that_close_hide_the_animals_that_settled_there():
    rng = np.random.default_rng(6)
    zone_open = np.array([[1, 1, 1, 1, 1, 1], [1, 0, 1, 0, 0, 1]], bool)
    histories, _ = random_histories(rng, messy=False)
    f = histories.fragments
    home = np.array(
        [rng.integers(2) if zone_open[1, seen > 0].all() else 0 for seen in histories.states]
    )
    settle = np.where(
        f.juvenile[:, None], rng.dirichlet([2, 2, 2], len(f.time))[:, :2], np.eye(2)[home[f.animal]]
    )
    design = Design(
        histories,
        Structure(survival="~age"),
        Dispersal(settle, home[f.animal], zone_open),
    )

    def reference(point):
        b, total = terms(design, point), 0.0
        for i, chances in enumerate(settle[f.first]):
            one = replace(histories, states=histories.states[[i]], juvenile=histories.juvenile[[i]])
            given = [
                np.exp(
                    oracle(replace(one, surveyed=held), 1, by_age(b), still, constant_detection(b))
                )
                if (one.states > 0).sum() == 1 or z == home[i]
                else 0
                for z, held in enumerate(zone_open)
            ]
            total += np.log(chances @ given + (1 - chances.sum()) * ((one.states > 0).sum() == 1))
        return total

    agree(stan_data(design, None), reference, design.size, rng)


def test_priors_and_year_effects():
    rng = np.random.default_rng(7)
    histories, _ = random_histories(rng, 200, messy=False)
    design = Design(histories, Structure(survival="~age + (age|time)", detection="~trend"))
    priors = Priors(survival=(6, 4), juvenile_survival=(2, 5), detection=(3, 2), effect=0.7, sd=0.4)
    assert list(design.predictors["survival"].juvenile) == [False, True]

    def reference(point):
        means, (middle, slope), effects, sds = (
            expit(point[1::-1]),
            point[2:4],
            point[4:-2].reshape(2, -1),
            np.log1p(np.exp(point[-2:])),
        )
        p = terms(design, point)["detection"]
        rates = expit(point[:2, None] + sds[:, None] * (effects - effects.mean(axis=1)[:, None]))[
            ::-1
        ]
        total = oracle(
            histories,
            1,
            lambda i, t, s, young: rates[int(not young), t],
            still,
            lambda t, s, _: expit(p["Intercept"] + p["trend"] * t),
        )
        levels = np.append(means, expit(middle))
        total += (
            stats.beta.logpdf(levels, [2, 6, 3], [5, 4, 2]) + np.log(levels * (1 - levels))
        ).sum()
        return (
            total
            + stats.norm.logpdf(slope, 0, 0.7)
            + stats.norm.logpdf(effects).sum()
            + (stats.halfnorm.logpdf(sds, 0, 0.4) + np.log(expit(point[-2:]))).sum()
        )

    agree(stan_data(design, priors), reference, design.size + 2, rng)


def test_gilroys_two_part_model():
    rng = np.random.default_rng(8)
    histories, _ = random_histories(rng, 200, messy=False)
    f = histories.fragments
    r, young = np.where(f.juvenile, rng.uniform(0.3, 0.8, len(f.time)), 1), f.juvenile & f.released
    design = Design(histories, Structure(survival="~age"), survival_by=("time", "age"))
    data = stan_data(design, None, r)

    def reference(point):
        b = terms(design, point)
        mean_r = expit(data["stratum_centre"] + data["stratum_scale"] * point[3:-1])
        sigma = np.exp(data["r_sd_centre"] + point[-1] / np.sqrt(2 * young.sum()))
        total = oracle(
            histories,
            1,
            lambda i, t, s, j: by_age(b)(i, t, s, j) * (mean_r[t] if j else 1),
            still,
            constant_detection(b),
        )
        total += (
            stats.norm.logpdf(r[young], mean_r[f.time[young]], sigma).sum()
            - 0.5e-8 * young.sum() / sigma**2
        )
        return total + np.log(mean_r * (1 - mean_r)).sum()

    agree(data, reference, 3 + T, rng)


NODES = np.linspace(-2, 2, 7)  # of log distance


class Country:
    """Random ground about some origins: three searched places, and one outside that may be closed.

    Its coordinates are a lognormal kernel's mu, the logit of openness, and an effect of place.
    """

    def __init__(self, rng, origins, groups):
        self.profile = rng.random((origins, 4, len(NODES)))
        self.term, self.moves = rng.normal(size=(groups, 1)), rng.integers(0, 4, (origins, 3))
        self.ends = np.arange(4 * origins).reshape(origins, 4)

    def movement(self):
        inside, beyond, size = self.profile[:, :3].sum(axis=1), self.profile[:, 3], len(self.ends)
        mean = np.array([0, 0, 0, 0, -40, 0, 0, -40, 0, -40, -40, 0.0])
        root = np.eye(12)[:, [0, 8, 11]]
        origin = np.append(np.arange(size).repeat(4), np.arange(size))
        side = np.append(np.tile([IN_PLOTS] * 3 + [0], size), [IN_PLOTS] * size)
        profile = np.vstack([*self.profile, inside])
        return replace(
            NO_MOVEMENT,
            families=["lognormal"],
            of_young=np.ones(1, bool),
            prior=ValuePrior(mean, root),
            pilot=np.zeros(3),
            log_distance=NODES,
            runs=[KernelRun(0, 0.0, 0 * NODES)],
            origins=Origins(
                np.zeros(size, int), inside, beyond, beyond[:, None], np.ones(size), np.zeros(size)
            ),
            destinations=Destinations(origin, profile, side, 0.0 * side, 0.0 * side),
            distances=Tally(self.ends[:, :3].ravel(), self.moves.ravel() * 1.0),
            found=Tally(self.ends.size + np.arange(size), self.moves.sum(axis=1) * 1.0),
            local_term=self.term,
        )

    def at(self, mu, logit_openness):
        """The chances [origin, place], and the log likelihood of the moves."""
        mass = self.profile @ stats.norm.pdf(NODES, mu)
        leave = expit(logit_openness) * mass[:, 3:] / mass.sum(axis=1, keepdims=True)
        if_found = mass[:, :3] / mass[:, :3].sum(axis=1, keepdims=True)
        return np.hstack([(1 - leave) * if_found, leave]), (self.moves * np.log(if_found)).sum()


@pytest.mark.parametrize("model", ["cjs", "multistate", "temporary-emigration"])
@pytest.mark.parametrize(("plots", "homes"), [(1, False), (2, False), (2, True)])
def test_hidden_places_with_two_walks_a_known_and_an_estimated_kernel(model, plots, homes):
    """With homes, the known kernel has excursions, and the young stay put for two intervals."""
    rng, places = np.random.default_rng(9), 4
    histories, _ = random_histories(rng, 50, states=1 + (model == "multistate"))
    f = histories.fragments
    n, plot = len(f.time), rng.integers(-1, plots, len(f.time))
    names = pd.Categorical.from_codes(np.maximum(plot, 0), ["a", "b"])
    histories = replace(histories, covariates=pd.DataFrame({"plot": names}))
    searched = np.zeros((T, places, plots), bool)
    searched[:, 0, 0], searched[:, 1, -1], searched[:, 2, -1] = True, True, rng.random(T) < 0.5
    walk, share = rng.integers(2, size=50)[f.animal], rng.choice([0, 0.5, 1], n)
    walks = rng.choice([0, 0.5, 1], (2, T - 1))

    def chances(*shape):  # some are lost for good
        return rng.dirichlet(np.ones(places + 1), shape)[..., :places]

    country = Country(rng, n + places, n)
    known = Motion(np.arange(n), share, chances(n), walks, chances(places))
    known = replace(known, excursion=rng.dirichlet(np.ones(places), places)) if homes else known
    estimated = EstimatedMotion(
        np.arange(n), 1 - share, country.ends[:n], 1 - walks, country.ends[n:]
    )
    own = np.arange(n)  # each release is a cluster, and a group, by itself
    where = Whereabouts(
        [known, estimated], own, walk, searched, plot, movement=country.movement(), group=own
    )
    where = replace(where, settling=2 * homes)
    design = Design(histories, Structure(model, "~age", "~plot" if plots > 1 else "~1"), where)

    def reference(point):
        b, (mu, logit_openness, effect) = terms(design, point[:-3]), point[-3:]
        by_kernel, total = country.at(mu, logit_openness)
        total -= point[-3:] @ point[-3:] / 2
        p = expit(
            b["detection"]["Intercept"] + b["detection"].get("plot[T.b]", 0) * np.arange(plots)
        )
        psi = np.eye(1)
        if model == "multistate":
            out, back = (expit(b["transition"][f"{move}: Intercept"]) for move in ("1>2", "2>1"))
            psi = np.array([[1 - out, out], [back, 1 - back]])
        psi = emigration(b)(0) if model == "temporary-emigration" else psi
        visible = np.array([1, model != "temporary-emigration"])[: len(psi)]
        for k in np.flatnonzero(f.released):
            first = share[k] * known.first[k] + (1 - share[k]) * by_kernel[k]
            at, seen = np.outer(np.eye(len(psi))[f.state[k]], first), {}
            for t in range(f.time[k], T - 1):
                own, away = walks[walk[k], t], np.eye(places)
                settling = homes and f.juvenile[k] and t < f.time[k] + 2
                if homes and not settling:
                    away = own * known.excursion + (1 - own) * away
                if t > f.time[k] and not settling:
                    at = at @ (own * known.step + (1 - own) * by_kernel[n:])
                young = f.juvenile[k] and t == f.time[k]
                survival = by_age(b)(0, t, 0, young)
                at = over_interval(histories, t, [survival] * len(psi), psi).T @ at
                if (
                    t == f.time[k] and share[k] < 1
                ):  # its place acts until its first change of state
                    steps = round(histories.intervals[t] / histories.intervals.min())
                    usual = survival ** (histories.intervals[t] / (steps if len(psi) > 1 else 1))
                    at *= expit(logit(usual) + effect * country.term[k, 0]) / usual
                looked = histories.surveyed[t + 1] and histories.states[f.animal[k], t + 1] >= 0
                caught = (
                    at[:, :, None] * visible[:, None, None] * (away @ searched[t + 1]) * p * looked
                )
                seen[t + 1], at = caught.sum(axis=1), at - caught.sum(axis=2)
            if f.recaptured[k]:
                by_plot = seen[f.next_time[k]][f.state[k + 1]]
                total += f.count[k] * np.log(
                    by_plot[plot[k + 1]] if plot[k + 1] >= 0 else by_plot.sum()
                )
            else:
                total += f.count[k] * np.log1p(-sum(one.sum() for one in seen.values()))
        return total

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("truesurv.models.multistate.place_transitions.FLOOR", 0.0)
        data = stan_data(design, None)
    assert agree(data, reference, design.size + 3, rng) == pytest.approx(0, abs=1e-7)
    point = rng.normal(size=design.size + 3)
    settlement = Settlement(design.movement, point[None, -3:])
    seen = probabilities(design, point[:-3, None], settlement).seen[:, 0]
    again = np.bincount(design.node_class, seen[: len(design.node_class)])
    in_numpy = f.count[design.seen] @ np.log(seen[design.seen_node])
    in_numpy += f.count[design.unseen] @ np.log1p(-again[design.unseen_class[:, 0]])
    in_numpy += country.at(*point[-3:-1])[1] - point[-3:] @ point[-3:] / 2
    assert in_numpy == pytest.approx(reference(point))


def test_a_gauss_rule_stands_for_a_hundred_thousand_animals():
    r = np.random.default_rng(10).beta(2, 1, 100_000)
    nodes, counts = gauss_rule(r, np.ones(len(r)), 10)
    for seen_again, error in ((0.3, 1e-9), (0.7, 1e-5), (0.9, 0.05)):
        assert counts @ np.log1p(-seen_again * nodes) == pytest.approx(
            np.log1p(-seen_again * r).sum(), abs=error
        )
