"""Kernels, grounds and ways of reporting, weighed together by the places of the far moves.

Each source of reports has its own hypothesis h, which all the kernels share. A member m of a
kernel's sample (a kernel, a ground and any flights) then has the weight

    w(m) · L(tracks | m) · Π_sources Σ_h P(h | the other kernels) · L(places | m, h).

The kernels' sampler has already used the places, on a few grounds, to find where to look. That
rough likelihood is divided out here.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from truesurv.analysis.grounds.surroundings import CLOSED, OPEN, SHORE, closures
from truesurv.analysis.kernels.posterior import KernelPosterior, kernel_on
from truesurv.analysis.kernels.release_sites import sites_of_role
from truesurv.arrays import BoolArray, FloatArray
from truesurv.fieldwork.study import Study
from truesurv.models.formulas.structure import SIGHTING
from truesurv.models.indexing import distinct
from truesurv.models.multistate.dispersal import ANCHORS
from truesurv.models.records import Event
from truesurv.spatial.kernels.families import Distance
from truesurv.spatial.kernels.kernel import Kernel
from truesurv.spatial.representatives import evenly

from .likelihood import FarLikelihood, KernelTerms
from .moves import REPORTED, far_moves
from .reporting import Reporting, reporting_of

_MOST_MEMBERS, _AT_ONCE = 6000, 500
_ROUGH_FLIGHTS = 0.0, 0.1, 0.3, 0.6  # shares that leave closed ground, in the sampler
_ROUGH_SURVIVAL = 0.7  # only to guess how many sighted animals were there to be sighted again
_MOST_SIGHTING = 0.9


@dataclass(frozen=True, eq=False)
class FarEvidence:
    """The far moves of a study, for animals that roam or do not."""

    study: Study
    roams: bool

    @cached_property
    def reporting(self) -> Reporting:
        return reporting_of(self.study)

    @cached_property
    def _resightings(self) -> tuple[FloatArray, FloatArray]:
        """By hypothesis: the log likelihood of *which* were sighted again, and their rough rate.

        A settled animal is sighted in proportion to its w. So among those first sighted on one
        occasion, and given how many were on some later one, that is Σ log w − n · log(mean w).
        """
        study, records, weight = self.study, self.study.histories.records, self.reporting.weight
        total, exposure, again = np.zeros(len(weight)), np.ones(len(weight)), 0.1
        if self.roams or not records or not study.elsewhere:
            return total, again / exposure
        intervals, places = len(study.histories.intervals), study.elsewhere.places
        seen = (records.by_fragment(len(study.by_main), intervals) & Event.SIGHTED) > 0
        rows = np.flatnonzero(records.are(Event.SIGHTED) & places.in_the_space)
        rows = rows[records.interval[rows] == seen.argmax(axis=1)[records.fragment[rows]]]
        if not len(rows):
            return total, again / exposure
        there = np.maximum(self.reporting.weight_at(places.points[rows]), 1e-9)
        for first in np.unique(records.interval[rows]):
            own = records.interval[rows] == first
            for later in range(first + 1, records.interval[records.are(Event.SIGHTED)].max() + 1):
                hit, mean = seen[records.fragment[rows[own]], later], there[:, own].mean(axis=1)
                total += np.log(there[:, own]) @ hit - hit.sum() * np.log(mean)
                exposure += own.sum() * mean * _ROUGH_SURVIVAL ** (later - first)
                again += hit.sum()
        return total, np.minimum(again / exposure, _MOST_SIGHTING)

    @cached_property
    def log_prior(self) -> FloatArray:
        """[source, hypothesis], before any kernel is thought of."""
        found = np.log(self.reporting.prior) + np.outer(
            [source == SIGHTING for source in REPORTED], self._resightings[0]
        )
        return found - logsumexp(found, axis=1, keepdims=True)

    def likelihood(
        self, chosen: BoolArray, main: bool, by_habitat: bool, resolution: float
    ) -> FarLikelihood | None:
        """Of the moves of the chosen fragments, if they have any."""
        key = "far", chosen.tobytes(), self.roams, by_habitat, resolution
        if key not in self.study.memo:
            moves = far_moves(self.study, self.roams)
            moves = moves.take(chosen[moves.fragment])
            sites = sites_of_role(self.study, main, by_habitat) if len(moves) else None
            self.study.memo[key] = sites and FarLikelihood(
                moves, sites, self.reporting, self._resightings[1], resolution
            )
        return self.study.memo[key]


@dataclass(frozen=True, eq=False)
class RoughLikelihood:
    """For the kernels' sampler: on open ground and, if it `may_close`, on closed ground too."""

    exact: FarLikelihood
    log_prior: FloatArray
    may_close: bool

    @property
    def short(self) -> FloatArray:
        return self.exact.distance[self.exact.near]

    def log_likelihood(self, kernel: Kernel) -> FloatArray:
        return self.of_terms(self.exact.terms(kernel))

    def of_terms(self, terms: KernelTerms) -> FloatArray:
        every, sectors = np.arange(len(terms.r)), self.exact.sectors
        grounds = [(OPEN, 0.0), *((CLOSED, share) for share in _ROUGH_FLIGHTS if self.may_close)]
        if self.may_close and sectors == len(SHORE.closure):
            grounds.append((SHORE, 0.0))
        found = []
        for ground, share in grounds:
            plain, reported = self.exact.on_ground(
                terms, closures([ground], sectors)[0], every, share + 0 * every
            )
            found.append(plain + logsumexp(reported + self.log_prior, axis=2).sum(axis=1))
        return logsumexp(found, axis=0)


@dataclass(frozen=True, eq=False)
class Belief:
    """What the places say of reporting. A source's *score* runs through its hypotheses in order.

    `given_anchor` holds, for each learnt slot, the chances [source, anchor, hypothesis] at its own
    kernel's anchors.
    """

    reporting: Reporting
    chance: FloatArray  # [source, hypothesis]
    given_anchor: dict[int, FloatArray]

    def shares(self, source: str) -> FloatArray:
        """[anchor, hypothesis]: those that each anchor of a source's score stands for."""
        bounds = ndtr(np.concatenate([[-np.inf], (ANCHORS[1:] + ANCHORS[:-1]) / 2, [np.inf]]))
        total = np.append(0, np.cumsum(self.chance[REPORTED.index(source)]))
        overlap = np.diff(np.clip(total / total[-1], bounds[:-1, None], bounds[1:, None]))
        return overlap / overlap.sum(axis=1, keepdims=True)

    def link(self, slot: int, source: str) -> FloatArray:
        """[kernel's anchor, source's anchor]: their joint chance over the product of their own."""
        row = REPORTED.index(source)
        return (
            self.given_anchor[slot][row]
            / np.maximum(self.chance[row], 1e-12)
            @ self.shares(source).T
        )

    def after(self, source: str, scores: FloatArray) -> FloatArray:
        """Each hypothesis's chance, given draws of a source's score."""
        total = np.cumsum(self.chance[REPORTED.index(source)])
        drawn = np.minimum(np.searchsorted(total, ndtr(scores.ravel())), len(total) - 1)
        return np.bincount(drawn, minlength=len(total)) / len(drawn)


def _thinned(posterior: KernelPosterior) -> KernelPosterior:
    """Choosing by the root of the weight keeps members for the far anchors."""
    if len(posterior.weight) <= _MOST_MEMBERS:
        return posterior
    rows, times = np.unique(evenly(np.sqrt(posterior.weight), _MOST_MEMBERS), return_counts=True)
    weight = times * np.sqrt(posterior.weight[rows])
    return replace(posterior, kernels=posterior.kernels.take(rows), weight=weight / weight.sum())


def _of_members(
    posterior: KernelPosterior, rough: RoughLikelihood
) -> tuple[FloatArray, FloatArray]:
    """As `FarLikelihood.on_ground` gives them, with the rough likelihood taken off the first."""
    own, rings, size = posterior.kernels, posterior.rings, len(posterior.weight)
    values = own.scale, own.shape, own.stay, own.downstream, own.growth
    example, kernel = distinct([own.family, *values], size)
    plain, reported = np.empty(size), np.empty((size, *rough.log_prior.shape))
    closure = closures(posterior.grounds, rings.sectors)
    batch = distinct([own.family[example], np.arange(len(example)) // _AT_ONCE], len(example))[1]
    for number in np.unique(batch):
        rows, first = example[batch == number], int((batch == number).argmax())
        scale, shape, *rest = (column[rows, None] for column in values)
        distance = Distance(posterior.families[own.family[rows[0]]], scale, shape)  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            terms = rough.exact.terms(kernel_on(rings, distance, *rest))
        used = rough.of_terms(terms)
        for ground in np.unique(own.ground[batch[kernel] == number]):
            members = (batch[kernel] == number) & (own.ground == ground)
            plain[members], reported[members] = rough.exact.on_ground(
                terms, closure[ground], kernel[members] - first, own.flights[members]
            )
            plain[members] -= used[kernel[members] - first]
    return plain, reported


def weighed_by_places(
    evidence: FarEvidence,
    posteriors: dict[int, KernelPosterior],
    rough: dict[int, RoughLikelihood],
    known: dict[int, Kernel],
) -> tuple[dict[int, KernelPosterior], Belief]:
    """`rough` has an entry for each slot that has far moves, whether it is learnt or `known`."""
    posteriors, log_weight, reported = dict(posteriors), {}, {}
    for slot, own in rough.items():
        if slot in known:
            terms, one = own.exact.terms(known[slot]), np.zeros(1, int)
            is_open = np.zeros(own.exact.sectors)
            log_weight[slot], reported[slot] = own.exact.on_ground(terms, is_open, one, 0.0 * one)
        else:
            posteriors[slot] = _thinned(posteriors[slot])
            plain, reported[slot] = _of_members(posteriors[slot], own)
            log_weight[slot] = plain + np.log(np.maximum(posteriors[slot].weight, 1e-300))

    def given(slot: int, log_prior: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The members' log weights, and their chances [member, source, hypothesis]."""
        joint = reported[slot] + log_prior - logsumexp(log_prior, axis=1, keepdims=True)
        return log_weight[slot] + logsumexp(joint, axis=2).sum(axis=1), softmax(joint, axis=2)

    said = {}  # the log likelihood [source, hypothesis] from each slot alone
    for slot in rough:
        members, chances = given(slot, evidence.log_prior)
        chance = np.maximum(np.tensordot(softmax(members), chances, 1), 1e-300)
        said[slot] = np.log(chance) - evidence.log_prior
    together, given_anchor = evidence.log_prior + sum(said.values()), {}
    for slot in rough.keys() - known.keys():
        members, chances = given(slot, together - said[slot])
        log_evidence = posteriors[slot].log_evidence + float(logsumexp(members))
        posteriors[slot] = replace(
            posteriors[slot], weight=softmax(members), log_evidence=log_evidence
        )
        given_anchor[slot] = np.einsum("am,msh->sah", posteriors[slot].shares(ANCHORS), chances)
    return posteriors, Belief(evidence.reporting, softmax(together, axis=1), given_anchor)
