"""The home-range likelihood against a plain one with dense matrices, and its posterior against a
sampler that draws every centre."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit, logsumexp, softmax

from truesurv.models.formulas.structure import Fix, Priors, Structure
from truesurv.models.histories import Histories
from truesurv.models.home_range.design import RangeDesign, Trapping
from truesurv.models.home_range.encounters import AnimalBatch, CentreSums
from truesurv.models.home_range.hazards import CentreGrid, Hazards
from truesurv.models.home_range.likelihood import RangeLikelihood, ShiftFamily
from truesurv.models.home_range.posterior import sample_ranges
from truesurv.models.home_range.survival import RangeSurvival
from truesurv.models.inference.engines import ENGINES, Sampling, embedded_model
from truesurv.models.inference.modes import find_mode, with_hessian
from truesurv.spatial.kernels.families import FAMILIES, Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.transitions.mask import Mask
from truesurv.spatial.transitions.shifts import Shift, cell_masses
from truesurv.validation.simulation.ranging import Ranging, trap_captures

TRAPS = 20.0 * np.array([(x, y) for x in range(4) for y in range(3)])
SIGMA = 14.0
AGES = {False: "juvenile", True: "adult"}


def trapping_of(rows, effort, proximity=False, **changes):
    animal = pd.factorize(rows["animal"], sort=True)[0]
    states = np.zeros((animal.max() + 1, len(effort)), int)
    states[animal, rows["time"]] = 1
    fragment = (np.cumsum(states) - 1).reshape(states.shape)[animal, rows["time"]]
    histories = replace(Histories.from_matrix(states), **changes)
    return Trapping(histories, fragment, *rows[["session", "trap"]].to_numpy().T, effort, proximity)


def model_of(design, mask, kernel, size, traps=TRAPS, survival=None):
    sums = CentreSums(design, CentreGrid(*mask.squared_offsets(traps), mask.weight))
    moves = ShiftFamily("", lambda values, _: [Shift(mask, kernel(values))], size)
    return RangeLikelihood(sums, survival or RangeSurvival(design, Priors()), moves, SIGMA)


def dense_moves(mask, kernel):
    """[from, to], with a last cell for all the ground beyond the mask."""
    matrix = np.eye(mask.size + 1)
    if kernel is not None:
        row, column = np.divmod(np.arange(mask.size), mask.columns)
        masses = cell_masses(kernel, mask.cell, mask.rows, mask.columns)
        moves = masses[np.abs(row[:, None] - row), np.abs(column[:, None] - column)]
        if kernel.distance.family == "gaussian":
            gaps = np.abs(mask.centres()[:, None] - mask.centres())
            along = stats.norm(0, kernel.distance.scale)
            moves = (along.sf(gaps - mask.cell / 2) - along.sf(gaps + mask.cell / 2)).prod(axis=2)
        moves = np.column_stack([moves * mask.weight, (1 - moves.sum(axis=1)) * mask.beyond])
        moves /= np.maximum(moves.sum(axis=1, keepdims=True), 1e-9)
        matrix[:-1] = kernel.stay * matrix[:-1] + (1 - kernel.stay) * moves
    return matrix


def plain_log_likelihood(data, animal, mask, traps, rates):
    """A hidden Markov chain over cells, the ground beyond and death, a session at a time."""
    survival, lambda0, sigma, moves, seniority = rates
    histories, fragments = data.histories, data.histories.fragments
    nearness = np.exp(-((mask.centres()[:, None] - traps) ** 2).sum(axis=2) / (2 * sigma**2))
    own = fragments.animal[data.fragment] == animal
    caught = list(
        zip(fragments.time[data.fragment][own], data.session[own], data.trap[own], strict=True)
    )
    first, end = min(caught)[0], max(caught)[:2] if histories.lost[animal] else (np.inf, 0)

    def hazard(time, session, again=False):
        return lambda0(time, session, again) * data.effort[time, session] * nearness

    def missed(time):
        return np.exp(-sum(hazard(time, s).sum(axis=1) for s in range(data.effort.shape[1])))

    marked = np.zeros(mask.size)
    for time in range(first) if seniority else ():
        after = 1 - (1 - marked) * missed(time)
        marked = seniority ** histories.intervals[time] * moves(time)[:-1, :-1] @ after
    alive = np.append(mask.weight * (1 - marked), 0)
    alive, dead = alive / (alive[:-1] @ (1 - missed(first))), 0.0
    for time in range(first, len(histories.occasions)):
        if time > end[0]:
            break
        if time > first:
            lives = survival(time - 1) ** histories.intervals[time - 1]
            alive, dead = lives * alive @ moves(time - 1), dead + (1 - lives) * alive.sum()
        for session in range(data.effort.shape[1]):
            if (time, session) > end:
                break
            hits = [trap for t, s, trap in caught if (t, s) == (time, session)]
            each = hazard(time, session, any(t == time and s < session for t, s, _ in caught))
            if data.proximity or not hits:
                chance = np.where(
                    np.isin(range(len(traps)), hits), -np.expm1(-each), np.exp(-each)
                ).prod(axis=1)
            else:
                chance = -np.expm1(-each.sum(axis=1)) * each[:, hits[0]] / each.sum(axis=1)
            alive, dead = alive * np.append(chance, not hits), dead * (not hits)
    return np.log(alive.sum() + dead)


@pytest.mark.parametrize(("seed", "family"), list(enumerate([None, *FAMILIES, "gaussian"])))
def test_the_likelihood_is_that_of_a_plain_chain_with_dense_matrices(seed, family):
    """Random studies with effort, closed traps, losses, ages, groups, habitat and a stay share."""
    rng, proximity = np.random.default_rng(seed), seed % 2 == 1
    effort = rng.choice([0, 1, 1, 2.5], (5, 3, len(TRAPS)))
    effort[2, 2], effort[3] = 0, effort[3] * (seed % 3 > 0)
    kind = "proximity" if proximity else "multi"
    truth = Ranging(np.full(4, 0.8), 0.2, SIGMA, Kernel(Distance("gaussian", 12, 2)), 0.002, kind)
    rows = trap_captures(truth, TRAPS, effort, rng)
    male, young, lost = rng.random((3, rows["animal"].nunique())) < [[0.5], [0.3], [0.2]]
    data = trapping_of(
        rows, effort, proximity, intervals=rng.uniform(0.3, 2, 4), lost=lost, juvenile=young
    )
    sexes = pd.DataFrame({"sex": np.where(male, "M", "F")[data.histories.fragments.animal]})
    data = replace(data, histories=replace(data.histories, covariates=sexes))
    structure = Structure(survival="~age + trend", detection="~sex + recapture + secondary")
    design = RangeDesign(data, structure, ["sex"], ["age", "sex"])
    mask = Mask.around(TRAPS, 11.0, 40.0)
    if seed % 4 > 1:
        mask = mask.with_habitat(lambda xy: (xy[:, 0] > -12) * (0.3 + (xy[:, 1] > 17)))

    def kernel(values):
        return family and Kernel(
            Distance.with_median(family, 12 * np.exp(values[0])), 0.3 * (seed % 3 == 0)
        )

    model = model_of(design, mask, kernel, 1)
    point = model.start() + rng.normal(0, 0.4, model.size)
    s, p = (
        dict(zip(part.names, part.decode @ point[model.parts[name]], strict=True))
        for name, part in design.predictors.items()
    )
    clock = np.append(0, np.cumsum(data.histories.intervals))
    matrices = [dense_moves(mask, kernel(values)) for values in model.kernels(point)]
    classes = list(design.kernel.labels.itertuples(index=False, name=None))

    def rates(i):
        def adult(time):
            return not (young[i] and time == design.first[i])

        return (
            lambda t: expit(s["Intercept"] + s["age[T.adult]"] * adult(t) + s["trend"] * clock[t]),
            lambda t, session, again: np.exp(
                p["Intercept"] + p["sex[T.M]"] * male[i] + p["recapture"] * again
                + p.get(f"secondary[T.{session + 1}]", 0)
            ),
            SIGMA * np.exp(point[model.parts["sigma"]][int(male[i])]),
            lambda t: matrices[classes.index((AGES[adult(t)], "FM"[int(male[i])]))],
            0 if young[i] else expit(point[model.parts["seniority"]][0]),
        )  # fmt: skip

    plain = [plain_log_likelihood(data, i, mask, TRAPS, rates(i)) for i in range(len(male))]
    assert np.abs(model.pointwise(point) - plain).sum() < 1e-6


@pytest.mark.parametrize("family", ["gaussian", "exponential"])
def test_round_off_does_not_swamp_a_move_far_into_the_tail(family):
    traps = np.array([[0.0, 0], [20, 0], [400, 0], [420, 0]])
    rows = pd.DataFrame(
        [(0, 0, 0, 0), (0, 0, 1, 1), (0, 1, 0, 2), (0, 1, 1, 3),
         (1, 0, 0, 0), (1, 2, 0, 3), (2, 1, 0, 0), (2, 2, 0, 1)],
        columns=["animal", "time", "session", "trap"],
    )  # fmt: skip
    data, mask = trapping_of(rows, np.ones((3, 2, 4))), Mask.around(traps, 10.0, 40.0)
    kernel = Kernel(Distance.with_median(family, 25.0 if family == "gaussian" else 3.0))
    model, moves = (
        model_of(RangeDesign(data, Structure()), mask, lambda _: kernel, 0, traps),
        dense_moves(mask, kernel),
    )
    rates = lambda t: 0.5, lambda *_: np.exp(-2), SIGMA, lambda t: moves, 0.5
    plain = [plain_log_likelihood(data, i, mask, traps, rates) for i in range(3)]
    assert plain[0] < -60
    assert np.abs(model.pointwise(model.start()) - plain).max() < 1e-6


@pytest.fixture(scope="module")
def small():
    """Juveniles only, so that a first centre's prior needs no history of the unmarked."""
    truth = Ranging(np.full(3, 0.7), 0.25, SIGMA, Kernel(Distance("gaussian", 12, 2)), 0.0016)
    effort = np.ones((4, 3, len(TRAPS)))
    rows = trap_captures(truth, TRAPS, effort, np.random.default_rng(0))
    return trapping_of(rows, effort, juvenile=np.ones(rows["animal"].nunique(), bool))


def gaussian(values):
    return Kernel(Distance("gaussian", SIGMA * np.exp(0.5 * values[0]), 2))


def at_mode(model):
    mode = find_mode(model.pointwise, model.start(), model.smooth_prior)
    return model, with_hessian(model.pointwise, mode, model.cheap, model.smooth_prior)


def explicit_sampler(data, rng, chains=24, sweeps=2600):
    """Metropolis within Gibbs, with a continuous centre for each animal on each occasion, and no
    grid. Returns draws of logit S, log lambda0, and the logs of sigma and shift over SIGMA."""
    f, (animals, occasions) = data.histories.fragments, data.histories.states.shape
    counts = np.zeros((animals, occasions, len(TRAPS)))
    np.add.at(counts, (f.animal[data.fragment], f.time[data.fragment], data.trap), 1)
    hits, sessions, time = counts.sum(axis=2), data.effort.shape[1], np.arange(occasions)
    first, last = f.time[f.first][:, None], f.time[~f.recaptured][:, None]
    ground = cdist(TRAPS, Mask.around(TRAPS, 10.0, 80.0).centres(), "sqeuclidean")
    mean = (counts.sum(axis=1) @ TRAPS) / hits.sum(axis=1)[:, None]
    spread = counts.sum(axis=1) @ (TRAPS**2).sum(axis=1)
    towards = counts @ TRAPS

    def each(theta, centres):
        rate, variance = (
            np.exp(theta[:, 1, None, None]),
            (SIGMA * np.exp(theta[:, 2, None, None])) ** 2,
        )
        x, y = (
            np.exp(
                -((centres[..., k, None] - np.unique(TRAPS[:, k])) ** 2) / (2 * variance[..., None])
            ).sum(axis=3)
            for k in (0, 1)
        )
        near = x * y + 1e-300
        seen = hits * np.log(-np.expm1(-rate * near) / near) - (sessions - hits) * rate * near
        squares = (hits[..., None] * centres**2 - 2 * centres * towards).sum(axis=(2, 3)) + spread
        alive = np.cumsum(
            seen * (time >= first) + log_expit(theta[:, :1, None]) * (time > first), axis=2
        )
        ends = np.exp(alive + log_expit(-theta[:, :1, None]) * (time < time[-1])) * (time >= last)
        return np.log(ends.sum(axis=2) + 1e-300) - squares / (2 * variance[:, 0])

    def path(theta, start, steps):
        walked = np.cumsum(steps * (time > first)[..., None], axis=2)
        return start + SIGMA * np.exp(theta[:, 3, None, None, None]) * walked

    def shared(theta):
        near = np.exp(-ground / (2 * (SIGMA * np.exp(theta[:, 2, None, None])) ** 2)).sum(axis=1)
        caught = -np.expm1(-sessions * np.exp(theta[:, 1:2]) * near).sum(axis=1)
        prior = (log_expit(theta[:, :2]) + log_expit(-theta[:, :2])).sum(axis=1)
        return (
            prior - 0.5 * ((theta[:, 2:] / [1.5, 0.5]) ** 2).sum(axis=1) - animals * np.log(caught)
        )

    theta, kept = np.tile([0.5, -1.3, 0.0, 0.0], (chains, 1)), []
    start, steps = (
        np.tile(mean[:, None], (chains, 1, 1, 1)),
        np.zeros((chains, animals, occasions, 2)),
    )
    here, common = each(theta, path(theta, start, steps)), shared(theta)
    for _ in range(sweeps):
        turn = rng.choice([0.25, 0.6], (chains, animals, occasions, 1))
        moved = (
            start + rng.normal(0, 5, start.shape),
            np.sqrt(1 - turn**2) * steps + turn * rng.normal(size=steps.shape),
        )
        there = each(theta, path(theta, *moved))
        take = there - here > -rng.exponential(size=here.shape)
        start[take], steps[take], here[take] = moved[0][take], moved[1][take], there[take]
        tried = theta + rng.normal(size=theta.shape) * [0.8, 0.2, 0.08, 0.15]
        there, other = each(tried, path(tried, start, steps)), shared(tried)
        take = (there - here).sum(axis=1) + other - common > -rng.exponential(size=chains)
        theta[take], here[take], common[take] = tried[take], there[take], other[take]
        kept.append(theta.copy())
    return np.array(kept[sweeps // 4 :])


@pytest.mark.slow
def test_the_posterior_is_that_of_a_sampler_with_explicit_centres(small):
    model = model_of(RangeDesign(small, Structure()), Mask.around(TRAPS, 5.0, 75.0), gaussian, 1)
    (found,) = sample_ranges([[at_mode(model)]], Sampling(draws=2000))
    ours, theirs = (
        found.points[0] * [[1], [1], [1], [0.5]],
        explicit_sampler(small, np.random.default_rng(0)),
    )
    assert found.convergence.verdict == "ok"
    sd, error = theirs.std(axis=(0, 1)), theirs.mean(axis=0).std(axis=0) / np.sqrt(theirs.shape[1])
    assert (error < 0.1 * sd).all()
    assert (
        np.abs(ours.mean(axis=1) - theirs.mean(axis=(0, 1)))
        < 3.5 * np.hypot(error, sd / np.sqrt(800))
    ).all()
    assert np.allclose(ours.std(axis=1), sd, rtol=0.12)


def test_the_evidence_for_each_model_is_its_integral_on_a_lattice(small):
    design, mask = RangeDesign(small, Structure()), Mask.around(TRAPS, 12.0, 50.0)
    survival = RangeSurvival(design, Priors())
    fixed = model_of(design, mask, lambda _: gaussian([-1.0]), 0, survival=survival)
    candidates = [at_mode(fixed), at_mode(model_of(design, mask, gaussian, 1, survival=survival))]
    logits, integrals = np.linspace(-3, 9, 61)[None], []
    for model, mode in candidates:
        axes = [
            x + sd * np.arange(-4.8, 5, 1.2)
            for x, sd in zip(mode.point[1:], np.sqrt(np.diag(mode.covariance()))[1:], strict=True)
        ]
        log_densities = []
        for values in np.reshape(np.meshgrid(*axes), (len(axes), -1)).T:
            found = model.encounters(point := np.append(0, values))
            lives = survival.total(survival.chances(logits), found.again) + stats.logistic.logpdf(
                logits
            )
            log_densities.append(
                logsumexp(lives) + found.log_seen.sum() + model.ranges_prior(point)
            )
        integrals.append(
            logsumexp(log_densities) + np.log([axis[1] - axis[0] for axis in axes]).sum()
        )
    (found,) = sample_ranges([candidates], Sampling())
    assert 0.1 < softmax(integrals)[0] < 0.9
    assert softmax(found.log_evidence)[0] == pytest.approx(softmax(integrals)[0], abs=0.03)
    assert found.points[0].shape[1] / 4000 == pytest.approx(softmax(integrals)[0], abs=0.03)


def test_stans_density_is_the_mixture_that_the_weights_divide_by(small):
    structure = Structure(survival="~trend + (1|time)", fixed=(Fix.parse("S[occasion=2]=0.6"),))
    model = model_of(RangeDesign(small, structure), Mask.around(TRAPS, 12.0, 50.0), gaussian, 1)
    rng, survival, offsets = np.random.default_rng(0), model.survival, np.array([0.5, -1.0])
    anchors = [
        model.encounters(model.start() + rng.normal(0, 0.2, model.size)).again for _ in offsets
    ]
    stan, gaps = embedded_model(survival.stan_data(anchors, offsets, 0.8), "home_range"), []
    for free in rng.normal(size=(4, model.cheap + 1)):
        beta, effects, sd = free[:2], free[2:-1], np.exp(free[-1])
        values = [survival.pointwise(np.append(beta, sd * effects), a).sum() for a in anchors]
        prior = stats.logistic.logpdf(beta[0]) + (
            stats.logistic.logpdf(beta[1])
            if survival.coefficients.predictor.levels[1]
            else stats.norm.logpdf(beta[1], 0, 1.5)
        )
        prior += stats.norm.logpdf([*effects, sd]).sum() + np.log(sd)
        gaps.append(
            stan.log_prob_grad(free)[0] - logsumexp(0.8 * np.array(values) + offsets) - prior
        )
    assert np.ptp(gaps) < 1e-9


def test_an_animals_centre_is_the_posterior_mean_given_its_captures():
    """With hazards too faint to matter and still centres, that is the mean of its traps."""
    rows = pd.DataFrame({"animal": 0, "time": [0, 0, 2], "session": [0, 1, 0], "trap": [0, 4, 7]})
    design, mask = (
        RangeDesign(trapping_of(rows, np.ones((3, 2, 12))), Structure()),
        Mask.around(TRAPS, 5.0, 60.0),
    )
    model = model_of(design, mask, lambda _: None, 0)
    hazards = Hazards(design, model.sums.grids[0], model.ranges(np.array([0, -20.0, 0])))
    found = AnimalBatch(design, np.array([0]), hazards.grid.whole).centres(hazards)
    assert np.allclose(found @ mask.centres(), TRAPS[[0, 4, 7]].mean(axis=0), atol=1e-3)


def test_the_search_finds_a_known_mode_and_its_curvature():
    values = np.random.default_rng(0).normal(40, 3, 200)

    def pointwise(point):
        return stats.norm.logpdf(values, point[0], np.exp(point[1]))

    mode = with_hessian(pointwise, find_mode(pointwise, np.zeros(2), tolerance=1e-8), 1)
    assert np.allclose(mode.point, [values.mean(), np.log(values.std())], atol=1e-3)
    assert np.allclose(mode.covariance(), np.diag([values.var() / 200, 1 / 400]), atol=1e-4)


@pytest.mark.cmdstan
def test_both_engines_give_one_posterior(small):
    design = RangeDesign(small, Structure(survival="~(1|time)"))
    mode = at_mode(model_of(design, Mask.around(TRAPS, 12.0, 50.0), gaussian, 1))
    ours, theirs = (
        expit(sample_ranges([[mode]], Sampling(engine))[0].points[0][0]) for engine in ENGINES
    )
    assert abs(ours.mean() - theirs.mean()) < 4 * ours.std() * np.sqrt(2 / 400)
    assert theirs.std() == pytest.approx(ours.std(), rel=0.15)
