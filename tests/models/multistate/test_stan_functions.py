"""Each Stan function by itself, against scipy or a hand calculation."""

import numpy as np
import pytest
import stanli
from scipy import stats
from scipy.special import expit, logit, softmax

from truesurv.models.inference.engines import program
from truesurv.models.movement.kernels import FAMILY_NUMBERS, KernelRun, SumOfMoves, node_weights
from truesurv.models.multistate.terms.standardising import KNOT_WIDTH, KNOTS

V = np.array


@pytest.fixture(scope="module")
def call():
    compiled = stanli.stan_to_mir(program())
    return lambda name, **arguments: stanli.Function(name, mir=compiled)(**arguments)


def test_row_sums(call):
    assert call("row_sums", values=np.arange(6.0), count=2) == pytest.approx([6, 9])


def test_a_standardised_effect_has_its_conditional_posterior_mean_and_sd(call):
    """With a normal likelihood of mean 0.8 and precision 9, under a normal prior of sd 0.5."""
    sd, variance = V([0.5, 0.5]), 1 / (9 + 4)
    given = {"sd": sd, "precision": 1 + 9 * sd**2, "pull": V([9 * 0.8] * 2)}
    middle, one_up = sd * call("natural_effects", departure=V([0.0, 1.0]), **given)
    assert (middle, one_up - middle) == pytest.approx((9 * 0.8 * variance, np.sqrt(variance)))


def test_rates_are_free_or_fixed(call):
    cells = {"logit_rate": logit([0.6, 0.6]), "free": V([1.0, 0.0]), "fixed": V([0.0, 0.9])}
    assert call("interval_survival", interval=V([2.0, 1.0]), **cells) == pytest.approx([0.36, 0.9])
    assert call("detection_probabilities", **cells) == pytest.approx([0.6, 0.9, 0])


def test_moves_are_a_multinomial_logit(call):
    odds = V([0.3, -1.0])
    found = call("transition_probabilities", log_odds=odds, free=odds**0, fixed=0 * odds, origins=1)
    assert found == pytest.approx(softmax([0, *odds]))


def test_the_priors_are_beta_normal_and_half_normal(call):
    def gap(x):
        fixed = call(
            "fixed_effects_prior", beta=x, a=V([6.0, 0]), b=V([4.0, 0]), precision=V([0, 4.0])
        )
        random = call("random_effects_prior", effect=x, sd=np.abs(x), sd_scale=0.4)
        rate = expit(x[0])
        expected = stats.beta.logpdf(rate, 6, 4) + np.log(rate * (1 - rate))
        expected += stats.norm.logpdf(x[1], 0, 0.5) + stats.norm.logpdf(x).sum()
        return fixed + random - expected - stats.halfnorm.logpdf(np.abs(x), 0, 0.4).sum()

    assert gap(V([0.2, -1.0])) == pytest.approx(gap(V([-1.5, 0.3])))


def test_sessions_within_a_visit(call):
    detection = V([0.2, 0.5, 0.0])
    missed = call("missed_visits", detection=detection, visit_cell=V([[1, 1], [2, 3]]))
    assert missed == pytest.approx([0.4, 0.8])
    counts = dict.fromkeys(("hit_count", "miss_count", "given_count"), V([3.0]))
    cells = {"hit_cell": [1], "miss_cell": [2], "given_visit": [1]}
    found = call("within_visits", detection=detection, missed=missed, **cells, **counts)
    assert found == pytest.approx(3 * np.log(0.2 * 0.5 / 0.6))


def test_the_recursion_and_both_fates_are_those_of_an_m_array_row(call):
    """Two rows in each of two intervals: caught at all, and caught at the end of the second."""
    chance = V([0.8 * 0.9, 0.5 * 0.7, 0.5 * 0.3, 0.0])
    terms = {"caught": [1, 1, 2, 4], "missed": [4, 4, 3, 3], "onward": [1, 1, 1, 2]}
    none = np.zeros(0, int)
    still = {"blocks": [0, 0], "block_width": none, "block_move": none, "later": np.ones((1, 1, 1))}
    terms["died"] = none
    value = call(
        "backward_chances", chance=chance, width=[2, 2], states=1, places=1, **terms, **still
    )
    assert value[2:] == pytest.approx([0.35 + 0.108, 0.108])
    assert call("seen_again", seen=value[3:], count=V([4.0])) == pytest.approx(4 * np.log(0.108))
    seen = value[2:3]
    never = call("never_seen_again", lost=seen, count=V([5.0]), events=0)
    assert never == pytest.approx(5 * np.log(0.542))


def test_two_moves_are_a_matrix_product(call):
    once = V([[0.7, 0.2], [0.1, 0.5]])  # arcs run by previous state, then by node
    layout = {"so_far": [1, 1, 3, 3, 2, 2, 4, 4], "last": V([[1, 2, 1, 2, 3, 4, 3, 4]])}
    assert call("several_moves", one_move=once.ravel(), **layout) == pytest.approx(
        (once @ once).ravel()
    )


def test_gilroys_r_values_are_normal(call):
    r = V([0.3, 0.5, 0.7])
    stratum = {"stratum_size": V([3.0]), "stratum_mean": V([0.5]), "squares": 0.08}
    found = call("residence_values", logit_r=logit([0.4]), log_sd=np.log(0.2), **stratum)
    expected = stats.norm.logpdf(r, 0.4, 0.2).sum() + 1.5 * np.log(2 * np.pi) + np.log(0.24)
    assert found == pytest.approx(expected)


def test_knot_weights_give_back_their_position(call):
    for position in (-8.9, -4.07, -1.0):
        weights = call("knot_weights", position=position, knot=KNOTS, width=KNOT_WIDTH)
        assert (weights.sum(), weights @ KNOTS) == pytest.approx((1, position), abs=2e-3)


@pytest.mark.parametrize("span", [None, SumOfMoves(1, 1, 1, -0.7, 0.6, 0.3)])
@pytest.mark.parametrize("family", FAMILY_NUMBERS)
def test_a_kernels_weights_are_those_of_its_numpy_twin(call, family, span):
    rng, nodes = np.random.default_rng(0), np.linspace(-4, 4, 20)
    values, run = rng.normal(0, 0.5, 8), KernelRun(0, 0.3, rng.normal(size=20), span)
    given = {"log_distance": nodes, "log_width": run.log_width, "log_length": 0.3, "directions": 2}
    given |= {"is_sum": int(bool(span)), "span": V(span or SumOfMoves(), float)}
    found = call("node_weights", family=FAMILY_NUMBERS[family], kernel=values, **given)
    assert found == pytest.approx(node_weights(family, values[None], nodes, run, 2)[0])


def test_an_animal_is_back_at_its_site_if_it_never_moved_or_by_chance(call):
    """Over two intervals: a random walk, and a fixed home."""
    given = {"stays": V([0.6, 0.6]), "worth": V([2.0, 1.0]), "fidelity": V([0.0, 1.0])}
    found = call("staying_over_span", back_by_chance=V([0.25, 0.25]), **given)
    assert found == pytest.approx([0.36 + 0.64 * 0.25, 0.6])


def test_a_mover_picks_a_site_in_proportion_to_its_attraction(call):
    """Three went to the first of two sites and one to the second, which is three times as near."""
    given = {"settlers": V([3.0, 1.0]), "share": V([[0.25, 0.75]]), "case_count": V([4.0])}
    found = call("chosen_sites", attraction=V([6.0, 1.0, 9.0]), **given)
    assert found == pytest.approx(np.log([2 / 3 / 0.25, 1 / 3 / 0.75]) @ [3, 1])


def test_those_that_are_turned_back_settle_in_the_plots_and_none_is_lost(call):
    """One origin, with two searched places and two sides. Half the west is closed."""
    mass, c, stays, findable = V([0.1, 0.2, 0.3, 0.4]), V([1.0, 0.5]), V([0.2]), V([0.9])
    turned = call("turned_back", beyond=mass[2:], openness=c)
    ground = {"searched": V([0.3]), "unsearched": V([0.7]), "turned": turned}
    ground |= {"stays": stays, "findable": findable}
    r = call("residence", **ground)
    assert r == pytest.approx([0.9 * (0.2 + 0.8 * (0.3 + 0.2))])
    ends = {"end_mass": mass, "origin": [1] * 4, "barrier": [1, 1, 3, 4], "openness": c}
    found = call("settlement", **ends, **ground, home=V([1.0, 0, 0, 0]), far=V([0, 0, 1.0, 0]))
    assert (found.sum(), found[:2].sum()) == pytest.approx((1, r[0]))
    assert found[0] / found[1] == pytest.approx((0.2 + 0.8 * 0.1) / (0.8 * 0.2))
    assert found[2:] == pytest.approx([0.9 * 0.8 * 0.3 + 0.1, 0.9 * 0.8 * 0.4 * 0.5])


def test_the_recruits_are_binomial_with_their_balance_summed_out(call):
    balance, prior = V([0.5, 2.0]), np.log([0.25, 0.75])
    given = {"young_share": V([1.0, 0]), "count": V([30.0, 70.0]), "marked_share": 0.8}
    found = call(
        "recruits", settling=V([0.4 / 0.999, 1]), balance=balance, log_prior=prior, **given
    )
    chance = 0.8 * 0.4 / (0.4 + 0.6 * balance)
    assert np.exp(found) / (np.exp(prior) @ (chance**30 * (1 - chance) ** 70)) == pytest.approx(1)


def test_a_place_multiplies_the_odds_of_survival(call):
    s, local = V([0.4]), expit(logit(0.4) + np.log(2))
    found = call(
        "with_local_survival", lived=s * 0.3, died=(1 - s) * 0.1, survival=s, odds=V([2.0])
    )
    assert found == pytest.approx([local * 0.3 + (1 - local) * 0.1])


def test_an_animal_that_left_is_seen_when_it_comes_back(call):
    value = call(
        "backward_chances",
        chance=V([0.5 * 0.9, 0.5 * 0.1, 0.5, 0.0]),  # only the first of two places is searched
        width=[2, 2],
        states=1,
        places=2,
        caught=[1, 4, 4, 4],
        missed=[4, 4, 2, 3],
        onward=[1, 1, 1, 2],
        died=np.zeros(0, int),
        blocks=[1, 0],
        block_width=[2],
        block_move=[1],
        later=V([[[0.7, 0.3], [0.2, 0.8]]]),
    )
    assert value[2:] @ [0.6, 0.4] == pytest.approx(0.25 * (0.06 * 0.7 + 0.4 * 0.2) * 0.9)
