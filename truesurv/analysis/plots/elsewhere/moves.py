"""The records from elsewhere that show one move, and those that the way of moving rules out."""

from dataclasses import dataclass, replace

import numpy as np

from truesurv.arrays import BoolArray, FloatArray, IntArray
from truesurv.fieldwork.study import Study
from truesurv.messages import InputError, count, listing, note, rows, warn
from truesurv.models.formulas.structure import INTERIM, RECOVERY, SIGHTING
from truesurv.models.movement.layout import joined
from truesurv.models.records import Event

TRACK = "track"
REPORTED = RECOVERY, SIGHTING, INTERIM  # each of these has its own way of being reported
SOURCES = *REPORTED, TRACK
_FAR_FROM_HOME = (
    1.0  # extents outside the plots, at which a resident's carcass is not where it lived
)
_MIGRANTS = (
    2,
    0.1,
)  # so many such carcasses, and this share of the residents', show that they travel


@dataclass(frozen=True, eq=False)
class FarMoves:
    """Parallel arrays. `fragment` is the release or, for a track, one that is like it."""

    row: IntArray  # among the records, and then the tracks
    source: IntArray  # among SOURCES
    fragment: IntArray
    start: FloatArray
    end: FloatArray
    inside: BoolArray  # whether it ends in the plots
    missed: IntArray  # occasions on which it could have been sighted there before, and was not

    def __len__(self) -> int:
        return len(self.source)

    def of(self, source: str) -> BoolArray:
        return self.source == SOURCES.index(source)

    def take(self, chosen: BoolArray) -> "FarMoves":
        return FarMoves(*(values[chosen] for values in vars(self).values()))

    def steps(self, study: Study) -> FloatArray:
        return study.space.displacements(self.start, self.end)


def tracked(study: Study) -> BoolArray:
    """The fragments whose move a tag shows, so that no other record may show it again."""
    found = np.zeros(len(study.by_main), bool)
    if study.elsewhere and (tracks := study.elsewhere.tracks):
        found[tracks.own[tracks.own >= 0]] = True
    return found


def _time_there(study: Study) -> IntArray:
    """By record: the occasion on which the animal was at that place."""
    records = study.histories.records
    assert records
    return records.interval + records.are(Event.SIGHTED)


def far_moves(study: Study, roams: bool) -> FarMoves:
    """A juvenile that does not roam on shows its move by its first placed record, however late."""
    assert study.elsewhere
    elsewhere, records, f = study.elsewhere, study.histories.records, study.histories.fragments
    none = np.zeros(0, int)
    parts = [FarMoves(none, none, none, np.zeros((0, 2)), np.zeros((0, 2)), none > 0, none)]
    if records:
        fragment, places, there = records.fragment, elsewhere.places, _time_there(study)
        lag = there - f.time[fragment]
        single = (lag == 1) | ((lag > 1) & f.juvenile[fragment] & (not roams))
        # Where only the near places outside can be measured, those would be a biased sample.
        single &= (
            elsewhere.in_season
            & places.in_the_space
            & (places.inside | study.terrain.measures_everywhere)
        )
        single &= (study.places.located & ~tracked(study))[fragment]
        chosen = np.flatnonzero(single)[
            np.lexsort([records.are(Event.FOUND_DEAD)[single], lag[single]])
        ]
        chosen = np.sort(chosen[np.unique(fragment[chosen], return_index=True)[1]])
        sighted = records.are(Event.SIGHTED)[chosen]
        sought = np.append(
            0, np.cumsum(records.span(Event.SIGHTED, len(study.histories.intervals)))
        )
        parts.append(
            FarMoves(
                chosen,
                np.where(sighted, SOURCES.index(SIGHTING), SOURCES.index(RECOVERY)),
                fragment[chosen],
                study.points[fragment[chosen]],
                places.points[chosen],
                places.inside[chosen],
                sighted * (sought[records.interval] - sought[f.time[fragment]])[chosen],
            )
        )
    if tracks := elsewhere.tracks:
        source, end = np.full(len(tracks), SOURCES.index(TRACK)), tracks.end
        row = len(elsewhere.named) + np.arange(len(tracks))
        parts.append(
            FarMoves(
                row, source, tracks.like, tracks.start.points, end.points, end.inside, 0 * source
            )
        )
    found = joined(parts)
    if np.isinf(found.steps(study)).any():
        raise InputError(
            "An animal was reported in water that does not join the water in which it was "
            "released. Give the whole river in --within, with no gap in its lines."
        )
    return found


def _named(study: Study, chosen: BoolArray) -> str:
    assert study.elsewhere
    named = study.elsewhere.named[chosen]
    return f"{named['file'].iloc[0]}, {rows(named['row'])} ({listing(named['id'].unique(), 5)})"


def with_sides(study: Study, roams: bool) -> Study:
    """The study with each record marked as inside the plots or outside, where that counts.

    Where adults stay, an animal that settled in the plots cannot be anywhere else. So its sightings
    are left out, and the place of its carcass is set aside.
    """
    histories, elsewhere = study.histories, study.elsewhere
    if not elsewhere or not (records := histories.records):
        return study
    f, places, fragment = histories.fragments, elsewhere.places, records.fragment
    dead, sighted = records.are(Event.FOUND_DEAD), records.are(Event.SIGHTED)
    moved = _time_there(study) > f.time[fragment]
    resident = (~f.juvenile | f.recaptured)[fragment] & (not roams)
    at_home = resident | (~moved & ~f.juvenile[fragment])
    lived_there = elsewhere.in_season & places.located
    if _die_far_away(study, dead & at_home & lived_there):
        lived_there &= ~dead
    if (beyond := dead & lived_there & moved & ~resident & ~places.livable).any():
        raise InputError(
            f"{_named(study, beyond)}: found dead outside --within, where no animal can live. "
            "Correct the position, or widen --within. If some animals do leave, leave it out."
        )
    if (roaming := sighted & resident).any():
        warn(
            f"{_named(study, roaming)}: seen outside the plots, by an animal that had settled in "
            f"them. Adults are taken to stay, so {count(roaming.sum(), 'sighting')} were left out. "
            "If adults do move, give --adult-kernel. If they only wander, some of the young that "
            "were seen outside may not have left, and true survival is too high."
        )
    if not study.terrain.measures_everywhere and (lived_there & moved & ~places.inside).any():
        note(
            "The records from elsewhere count as being outside the plots, but their distances were "
            "not used. For those, give all the water or all the sites with --within."
        )
    # An animal dies where it was last: if that was outside, its carcass in the plots adds nothing.
    moment = fragment * len(histories.occasions) + _time_there(study) * roams
    sighted_before = np.isin(moment, moment[sighted])
    lived_there &= ~(dead & (resident | ~moved | (sighted_before & places.inside)))
    side = np.where(places.inside, Event.INSIDE, Event.OUTSIDE) * lived_there
    kept = replace(records, event=records.event | side).take(~roaming)
    assert study.animals
    return replace(
        study,
        animals=replace(
            study.animals, histories=replace(histories, records=kept if len(kept) else None)
        ),
        elsewhere=replace(elsewhere, in_season=lived_there).take(~roaming),
    )


def _die_far_away(study: Study, at_home: BoolArray) -> bool:
    """Whether the carcasses of animals from the plots show that places of death mislead."""
    assert study.elsewhere
    places, far = study.elsewhere.places, np.zeros(len(at_home), bool)
    known = at_home & places.in_the_space
    if known.any():
        depth = study.space.depths([study.terrain.ground.area], places.points[known])
        far[known] = depth < -_FAR_FROM_HOME * study.extent
    far |= at_home & ~places.in_the_space
    if far.sum() < max(_MIGRANTS[0], _MIGRANTS[1] * at_home.sum()):
        return False
    warn(
        f"{_named(study, far)}: found dead far from the plots in which it lived, as a migrant is "
        "in winter. So no place of death was taken for a move. The deaths still count. With a date "
        "for each, those in the season of the surveys would show where the animals lived."
    )
    return True
