import numpy as np
import pytest
from scipy import integrate, stats

import truesurv
from truesurv import InputError
from truesurv.spatial.kernels.families import FAMILIES
from truesurv.spatial.kernels.specs import read_kernel

DISTANCES = np.array([0.5, 20.0, 150.0, 900.0])
REFERENCES = {
    "lognormal:mu=5,sigma=2": stats.lognorm(2, scale=np.exp(5)).cdf,
    "gaussian:sigma=120": stats.rayleigh(scale=120).cdf,
    "exponential:mean=300": stats.expon(scale=300).cdf,
    "cauchy:scale=90": stats.halfcauchy(scale=90).cdf,
    "weibull:scale=200,shape=0.7": stats.weibull_min(0.7, scale=200).cdf,
    "gamma:scale=80,shape=2.5": stats.gamma(2.5, scale=80).cdf,
    "2dt:scale=100,shape=1.5": stats.burr12(2, 1.5, scale=100).cdf,
    "logsech:scale=100,shape=0.6": lambda d: stats.hypsecant(np.log(100), 0.6).cdf(np.log(d)),
}


@pytest.mark.parametrize("spec", REFERENCES)
def test_each_family_is_the_distribution_that_the_docs_name(spec):
    kernel = truesurv.kernel(spec)
    assert kernel.cdf(DISTANCES) == pytest.approx(REFERENCES[spec](DISTANCES), rel=1e-10)
    assert kernel.distance.sf(DISTANCES) == pytest.approx(
        1 - REFERENCES[spec](DISTANCES), abs=1e-12
    )
    assert integrate.quad(kernel.distance.pdf, 20, 150)[0] == pytest.approx(
        np.diff(REFERENCES[spec](DISTANCES))[1]
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_accepts_a_median(family):
    shape = f",{FAMILIES[family].shape_name}=1.7" if FAMILIES[family].shape_name else ""
    assert truesurv.kernel(f"{family}:median=250{shape}").cdf(250) == pytest.approx(0.5)


def test_a_kernel_prints_as_a_spec_that_reads_back():
    kernel = truesurv.kernel(
        " LogNormal : mu = 5; sigma=2, stay=0.1,bearing=0,concentration=2,cutoff=0.99"
    )
    assert truesurv.kernel(str(kernel)) == kernel


@pytest.mark.parametrize(
    "spec", ["lognormal:mu=5±0.3,sigma=2±0.2", "lognormal:mu=5+-0.3,sigma=2+/-0.2"]
)
def test_standard_errors_make_a_prior(spec):
    mean, root = read_kernel(spec).prior(1.0)
    assert mean == pytest.approx([5, np.log(2)])
    assert root == pytest.approx(np.diag([0.3, 0.1]))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("normal:sigma=3", "no such family"),
        ("lognormal:mu=5", "lacks sigma"),
        ("lognormal:mu=150,sigma=2", "log of a distance"),
        ("lognormal:mu=5,sigma=1,5", "decimal point"),
        ("gaussian:sigma=-1", "distance in metres"),
        ("gaussian:sigma=nan", "distance in metres"),
        ("gaussian:scale=3", "It takes sigma"),
        ("gaussian:sigma=3,median=4", "both"),
        ("gaussian:sigma=3,sigma=4", "twice"),
        ("gaussian:sigma=3,bearing=4", "alone changes nothing"),
        ("gaussian:sigma=3,elongation=4", "needs a direction"),
        ("lognormal", "to be estimated"),
        (stats.norm(0, 50), "distribution of distance"),
        (stats.poisson(3), "continuous"),
        (stats.lognorm, "Freeze"),
    ],
)
def test_a_bad_kernel_is_explained(spec, words):
    with pytest.raises(InputError, match=words):
        truesurv.kernel(spec)


def test_fuzzed_specs_end_in_a_kernel_or_a_clear_error():
    rng, read = np.random.default_rng(1), 0
    pieces = [
        *FAMILIES,
        *":,=;±-+e. 0\n\0é",
        "mu",
        "sigma",
        "median",
        "stay",
        "cutoff",
        "nan",
        "inf",
        "1e999",
        "1e-320",
        "99",
        "+-",
    ]
    for _ in range(4000):
        spec = list(
            rng.choice(list(REFERENCES)).replace("=", "\1=\1").replace(",", "\1,\1").split("\1")
        )
        for _ in range(rng.integers(3)):
            at = rng.integers(len(spec))
            spec[at : at + rng.integers(2)] = [pieces[rng.integers(len(pieces))]]
        try:
            kernel = truesurv.kernel("".join(spec))
        except InputError as error:
            assert "Kernel '" in str(error)
        else:
            assert kernel.cdf(kernel.median) == pytest.approx(0.5)
            read += 1
    assert 1000 < read < 3000
