"""Every refusal gives advice, and following it ends the error."""

import ast
import re
import shlex

import pytest
from faulty_files import write_all
from test_layout import MODULES

import truesurv
from truesurv import InputError
from truesurv.cli.arguments import parse, parsers, unwrapped
from truesurv.messages import collect

HISTORIES = "inspect --captures"
PLOTS = "inspect --plots plots.shp --captures"
KNOWN = "inspect --plots plots.shp --kernel lognormal:mu=6,sigma=1 --captures"
TRAPS = "inspect --crs EPSG:32633 --captures caught.csv --detectors"
AT_TRAPS = "inspect --crs EPSG:32633 --detectors traps.csv --captures"
STREAM = "inspect --captures along.csv"
SITES = "inspect --captures at_sites.csv --distances distances.csv"
FIT = "fit --mle --captures"
R = "residence --captures few.csv --kernel gaussian:sigma=99 --plots"
MAP = f"{R} plots.shp --habitat"
KERNEL = "residence --plots plots.shp --captures few.csv --kernel"
SPEC = "lognormal:mu=6,sigma=1"

# A command that is refused, and each piece of advice in its message. Advice is followed as it is
# written. Where that leaves something to the user, what they would type comes after an arrow, and
# a flag that they would take away has the value '-'.
WAYS = [
    # Columns and codes
    (f"{HISTORIES} renamed.csv", "--id-column -> --id-column kept"),
    (f"{HISTORIES} untimed.csv", "--occasion-column -> --occasion-column when"),
    (f"{KNOWN} unplaced.csv", "--x-column and --y-column -> --x-column across --y-column up"),
    (f"{HISTORIES} two_ids.csv", "--id-column -> --id-column ring"),
    (f"{HISTORIES} cased.csv", "--id-case ignore", "--id-case keep"),
    (f"{HISTORIES} rounded.csv", "--unmarked rounded"),
    (f"{HISTORIES} one_id.csv", '--id-column "mark"'),
    (f"{HISTORIES} coded.csv", "--age-column none", "--juvenile -> --juvenile young"),
    (f"{HISTORIES} coded.csv --juvenile chick", "Correct --juvenile -> --juvenile young"),
    (f"{HISTORIES} young_again.csv", "--age-at-marking"),
    (f"{HISTORIES} ageless.csv", "--unknown-age -> --unknown-age adult"),
    (f"{HISTORIES} fates.csv", "--lost -> --lost shot", "--found-dead -> --found-dead shot"),
    (f"{HISTORIES} fates.csv --lost shot --found-dead shot", "Keep it in one -> --found-dead -"),
    (f"{HISTORIES} outcomes.csv --lost shot", "--died-column -> --died-column how"),
    (f"{HISTORIES} moving.csv --group zone_name", "use --state -> --group - --state zone_name"),
    (f"{HISTORIES} plain.csv --select sex", "like species=GRETI -> --select sex=F"),
    (f"{HISTORIES} plain.csv --select sex=W", "Correct --select -> --select sex=F"),
    (f"{HISTORIES} plain.csv --unseen 3", "Leave it out -> --unseen -"),
    (f"{HISTORIES} plain.csv --captures plain.csv", "Give it once -> --captures plain.csv"),
    (f"{HISTORIES} sheets.xlsx", '--captures-layer "early,late"'),
    (f"{HISTORIES} sheets.xlsx --captures-layer all", "--captures-layer -> --captures-layer late"),
    (
        "residence --plots square.gpkg --kernel gaussian:sigma=9 --captures thousands.csv",
        "--decimal point",
        "--decimal comma",
    ),
    # Time
    (f"{HISTORIES} winter.csv", "--season-start 07-01"),
    (f"{HISTORIES} winter.csv --season-start July", "such as 07-01 -> --season-start 07-01"),
    (f"{HISTORIES} slashes.csv --season-start 06-01", "--date-order dmy"),
    (f"{HISTORIES} one_year.csv", "--occasion-unit month"),
    (
        f"{HISTORIES} one_year.csv --occasion-unit month --season-start 02-01",
        "Leave it out -> --season-start -",
    ),
    (f"{HISTORIES} daily.csv --occasion-unit survey", "--occasion-unit month"),
    (f"{HISTORIES} plain.csv --occasion-unit month", "leave the unit out -> --occasion-unit -"),
    (f"{HISTORIES} plain.csv --intervals 1,2", "need 4 positive intervals -> --intervals 1,2,1,1"),
    (f"{HISTORIES} plain.csv --intervals dates", "as numbers -> --intervals 1,1,1,1"),
    (f"{HISTORIES} plain.csv --secondary-count 3", "eave out --secondary-count"),
    (f"{HISTORIES} caught.csv --secondary-count 2", "Raise that -> --secondary-count 4"),
    (
        f"{HISTORIES} caught.csv --secondary-count 4,4",
        "Give one whole number -> --secondary-count 4",
    ),
    (f"{HISTORIES} plain.csv --intervals .001,.001,.001,.001", "scale up -> --intervals 1,1,1,1"),
    # Histories
    (f"{HISTORIES} wide.csv --intervals dates", "as numbers -> --intervals 1,2,1"),
    (f"{HISTORIES} wide.csv --state id", "Leave out --state"),
    (f"{HISTORIES} wide.csv --occasion-unit month", "Leave out --occasion-unit"),
    (f"{HISTORIES} wide.csv --lost 7", "Correct --lost -> --lost -"),
    (f"{HISTORIES} threes.csv", "--unseen 3", "--unseen 0"),
    (f"{HISTORIES} deaths.csv", '--found-dead "D"', '--lost "D"', "--found-dead none"),
    (f"{HISTORIES} bare.txt", "--columns -> --columns ch,cov1,freq"),
    (f"{HISTORIES} bare.txt --columns ch", "a name for each -> --columns ch,cov1,freq"),
    (f"{HISTORIES} groups.inp", "--inp-groups -> --inp-groups 2"),
    (f"{HISTORIES} groups.inp --inp-groups 2 --columns ch", "Leave out --columns"),
    (f"{HISTORIES} matrices.txt", "--captures-layer -> --captures-layer north"),
    ("check --captures pairs.inp", "--found-dead none"),
    # Positions and maps
    (f"{KNOWN} far.csv", "--far keep", "--far blank"),
    (f"{KNOWN} zeros.csv", "--far blank"),
    (f"{KNOWN} degrees.csv", "--crs EPSG:4326"),
    (f"{R} plots.shp --crs UTM", "like EPSG:26917 -> --crs EPSG:26917"),
    (f"{R} layers.gpkg", "--plots-layer -> --plots-layer east"),
    (f"{R} layers.gpkg --plots-layer north", "Its layers are east -> --plots-layer east"),
    (f"{R} mislabelled.gpkg --crs EPSG:26917", "--plots-crs EPSG:4326"),
    (f"{R} not_degrees.gpkg", "--plots-crs -> --plots-crs EPSG:26917"),
    (f"{R} plots.shp --within islet.gpkg", "widen islet.gpkg -> --within cover.gpkg"),
    (
        f"{R} plots.shp --within habitat.tif",
        "goes in --habitat -> --within - --habitat habitat.tif --suitable 41",
    ),
    (f"{MAP} habitat.tif", "--weights", "--suitable -> --suitable 41,42"),
    (f"{MAP} habitat.tif --suitable 7", "Correct --suitable -> --suitable 41"),
    (f"{MAP} habitat.tif --threshold 99", "Lower it -> --threshold 41"),
    (f"{MAP} habitat.tif --threshold 41 --suitable 41", "only one of -> --threshold -"),
    (f"{MAP} habitat.tif --suitable 41 --unmapped -1", "0 or more -> --unmapped 0"),
    (f"{MAP} bands.tif --suitable 41", "--band -> --band 2"),
    (f"{MAP} holes.tif", "--nodata -> --nodata -9999"),
    (
        f"{MAP} cover.gpkg --suitable marsh --habitat-field kind",
        "Its columns are cover -> --habitat-field cover",
    ),
    (f"{MAP} cover.gpkg --habitat-field cover", "--suitable -> --suitable marsh"),
    (
        f"{MAP} 1999=habitat.tif --suitable 41",
        "one without an occasion -> --habitat 1999=habitat.tif --habitat habitat.tif",
    ),
    # Kernels
    (f"{KERNEL} lognormal", "Here give plain values -> --kernel lognormal:mu=5,sigma=2"),
    (f"{KERNEL} normal:sigma=9", "gaussian -> --kernel gaussian:sigma=9"),
    (f"{KERNEL} gaussian:sigma=9m", "no unit -> --kernel gaussian:sigma=9"),
    (f"{KERNEL} lognormal:mu=5", f"lacks sigma -> --kernel {SPEC}"),
    (f"{KERNEL} {SPEC},median=9", f"Keep one -> --kernel {SPEC}"),
    (
        f"{KERNEL} {SPEC},bearing=9",
        f"Add concentration= -> --kernel {SPEC},bearing=9,concentration=1",
    ),
    (f"{KERNEL} {SPEC},elongation=2", f"add bearing= -> --kernel {SPEC},elongation=2,bearing=9"),
    (f"{KERNEL} {SPEC},interval=2", f"Add growth= -> --kernel {SPEC},interval=2,growth=1"),
    (f"{KERNEL} {SPEC},downstream=0.7", f"Remove it -> --kernel {SPEC}"),
    (f"{KNOWN} plain.csv --kernel F={SPEC}", "--kernel-by -> --kernel-by sex"),
    (
        f"{PLOTS} plain.csv --kernel-by sex --kernel F={SPEC}",
        f"Add --kernel M=SPEC -> --kernel F={SPEC} --kernel M={SPEC}",
    ),
    (
        f"{PLOTS} plain.csv --method gilroy",
        "leave out --method",
        f"the kernel's values -> --kernel {SPEC}",
    ),
    (
        f"{PLOTS} plain.csv --cutoff 0.99",
        "leave it out -> --cutoff -",
        f"Add --kernel -> --kernel {SPEC}",
    ),
    (f"{PLOTS} few.csv", "--kernel lognormal:mu=5,sigma=1.5"),
    (f"{KNOWN} adults.csv", "--age-column none"),
    (f"{KNOWN} no_ages.csv --adult-kernel {SPEC}", "Leave out --adult-kernel"),
    (f"{KNOWN} plain.csv --kernel-by occasion", "leave out --kernel-by"),
    (f"{PLOTS} plain.csv --resolution 0", "a positive distance -> --resolution 9"),
    (f"{PLOTS} plain.csv --marked-share 90", "up to 1 -> --marked-share 0.9"),
    (f"{PLOTS} plain.csv --findable 60", "It is 0.6 -> --findable 0.6"),
    (f"{KNOWN} plain.csv --findable 0.6+-0.1", "--findable 0.6"),
    # Models
    (f"{FIT} plain.csv --model multistate", "--state -> --captures moving.csv --state zone_name"),
    (f"{FIT} plain.csv --transition ~time", "needs a model with moves -> --transition -"),
    (f"{FIT} plain.csv --emigration random", "--model temporary-emigration"),
    (f"{FIT} plain.csv --recovery ~1", "--recoveries -> --recoveries dead.csv"),
    (
        f"{FIT} plain.csv --recoveries dead.csv --model trap-response",
        "--model live-dead",
        "leave out --recoveries",
    ),
    (f"{FIT} plain.csv --survival ~(1|time)", "use ~time -> --survival ~time"),
    (f"{FIT} plain.csv --survival ~year_", "It can use -> --survival ~time"),
    (f"{FIT} plain.csv --prior sd=normal(0,1)", "Leave one out -> --prior -"),
    (f"{FIT} plain.csv --c-hat 0.5", "or 'auto' -> --c-hat auto"),
    (f"{FIT} plain.csv --fix p=2", "cannot be above 1 -> --fix p=0.9"),
    (f"{FIT} plain.csv --fix p=0.5 --fix phi=0.5", "Free one -> --fix p=0.5"),
    (f"{FIT} plain.csv --ages 1,2", "--ages 0,1,2"),
    (f"{FIT} no_ages.csv --ages 0,1,2", "eave out --ages"),
    (f"{FIT} two_years.csv", "--fix p=0.8"),
    (f"{FIT} weather.csv --survival ~rain", "--occasion-table -> --occasion-table rain.csv"),
    (
        f"{KNOWN} plain.csv --survival ~1 --survival ~age --method gilroy",
        "without those -> --method -",
    ),
    (f"{KNOWN} plain.csv --mle", "Leave that out -> --mle -"),
    (f"{KNOWN} plain.csv --model live-dead --recoveries dead.csv", "leave out --model"),
    # Records from elsewhere
    (f"{KNOWN} plain.csv --recoveries dated_dead.csv", "--survey-season 05-01,07-31"),
    (f"{KNOWN} plain.csv --recoveries dead.csv --method gilroy", "one or the other -> --method -"),
    (f"{KNOWN} plain.csv --sightings captures", "Leave out --sightings"),
    (
        f"{KNOWN} outcomes.csv --recoveries captures",
        "--found-dead -> --found-dead shot --died-column how",
    ),
    (f"{PLOTS} plain.csv --tracks tags.csv", "--unknown-age -> --unknown-age juvenile"),
    # Detectors
    (f"{TRAPS} unnamed_traps.csv", "--detector-columns trap=COLUMN -> --detector-columns trap=peg"),
    (f"{TRAPS} unplaced_traps.csv", "x=COLUMN,y=COLUMN -> --detector-columns x=across,y=up"),
    (f"{TRAPS} traps.csv --detector-columns peg", "ROLE=COLUMN -> --detector-columns trap=trap"),
    (f"{AT_TRAPS} boards.csv", "--trap-column -> --trap-column peg"),
    (f"{TRAPS} closed_traps.csv", "--closed-captures drop"),
    (f"{TRAPS} two_starts.csv", "--detector-columns first=first_year"),
    (f"{TRAPS} vague_traps.csv", "--detector-columns effort=none"),
    (f"{TRAPS} two_efforts.csv", "--detector-columns effort=effort"),
    (f"{AT_TRAPS} numbered.csv", "--detector-columns effort=none"),
    (
        "inspect --crs local --detectors dated_traps.csv --captures numbered.csv",
        "--detector-columns effort=none",
    ),
    (f"{TRAPS} mistyped_traps.csv", "--far blank", "--far keep"),
    (
        f"{TRAPS} traps.csv --detectors traps.csv",
        "say which is whose -> --detectors 2019=traps.csv --detectors traps.csv",
    ),
    (
        f"{TRAPS} 2019=traps.csv",
        "one file without an occasion -> --detectors 2019=traps.csv --detectors traps.csv",
    ),
    (f"{AT_TRAPS} caught_twice.csv --far keep --detector-type multi", "--detector-type proximity"),
    (f"{TRAPS} traps.csv --within plots", "eave out --within"),
    (f"{TRAPS} traps.csv --cutoff 0.99", "Leave that out -> --cutoff -"),
    (
        f"{TRAPS} traps.csv --kernel gaussian:sigma=9+stay",
        "stay=0.3 -> --kernel gaussian:sigma=9,stay=0.3",
    ),
    (f"{TRAPS} traps.csv --kernel gaussian:sigma=9+-1 --mle", "one of them -> --mle -"),
    (f"{TRAPS} traps.csv --survival ~(1|time) --mle", "Leave out --mle"),
    (f"{AT_TRAPS} trapless.csv", "--closed-captures drop"),
    (f"{TRAPS} traps.csv --detector-select trap=Z9", "--detector-select -> --detector-select -"),
    # Rivers and sites
    ("inspect --captures at_sites.csv --reach 0,300", "--x-column -> --x-column peg"),
    (f"{STREAM} --reach 300 --x-column metres", "--reach 0,1350"),
    (f"{STREAM} --reach 0,200 --x-column metres", "--far keep", "--far blank"),
    (f"{STREAM} --reach 0,300 --x-column metres --section-length 20", "leave out --section-length"),
    (f"{STREAM} --reach 0,300 --x-column metres --space sites", "Leave out --space"),
    (f"{STREAM} --reach 0,300 --x-column metres --plots plots.shp", "only one -> --plots -"),
    (f"{STREAM} --reach 0,300 --x-column metres --within 50,400", "such as -> --within -500,400"),
    (
        SITES,
        "--site-column -> --site-column water",
    ),
    (
        f"{SITES} --site-column water --within islet.gpkg",
        "'plots' -> --within plots",
    ),
    ("inspect --captures ponds/captures.csv --plots thousand_ponds.csv", "--decimal point"),
    # Other commands
    ("export-inp --captures plain.csv --plots plots.shp", f"--kernel -> --kernel {SPEC}"),
    ("export-inp --captures plain.csv --sessions", "eave out --sessions"),
    ("identifiability", "--occasions -> --occasions 5"),
    ("simulate --plots plots.shp", "--kernel gaussian:sigma=20"),
    ("simulate --plots plots.shp --kernel gaussian", "plain values -> --kernel gaussian:sigma=127"),
    ("plan --plots islet.gpkg --buffers 0", "--kernel gaussian:sigma=120"),
    (
        f"surface --plots islet.gpkg --kernel {SPEC} --cell-size 500 --ids a",
        "Add --captures -> --ids S0001 --captures few.csv",
    ),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_all(folder := tmp_path_factory.mktemp("faulty"))
    return folder


def flags_of(text):
    """Each flag with its value, as a list of words."""
    return [shlex.split(part) for part in re.split(r" (?=--[a-z])", text.strip())]


def followed(command, advice):
    if dropped := re.fullmatch(r"[Ll]?eave out (--\S+)", advice):
        advice = f"{dropped[1]} -"
    changes = flags_of(advice.split(" -> ")[-1])
    kept = [flag for flag in flags_of(command) if flag[0] not in [one[0] for one in changes]]
    return shlex.join(word for flag in kept + changes if flag[1:] != ["-"] for word in flag)


def call(command):
    options = parse([*shlex.split(command), "--out", "unused"])[0]
    function = getattr(truesurv, options.pop("command").replace("-", "_"))
    del options["out"]
    with collect(forward=False):
        return function(**unwrapped(options))


@pytest.mark.parametrize("way", WAYS, ids=lambda way: way[0].partition("--captures ")[2] or way[0])
def test_following_the_advice_ends_the_error(way, folder, monkeypatch):
    monkeypatch.chdir(folder)
    command, *pieces = way
    with pytest.raises(InputError) as refusal:
        call(command)
    for advice in pieces:
        assert advice.split(" -> ")[0] in str(refusal.value)
        assert call(followed(command, advice)) is not None


def _texts(node):
    return [n.value for n in ast.walk(node) if isinstance(getattr(n, "value", None), str)]


def test_every_flag_that_a_message_names_exists():
    commands = parsers()[1].values()
    flags = {flag for one in commands for flag in one._option_string_actions} | {
        "--version",
        "--force-reinstall",
    }  # and pip's
    named = {
        flag
        for path in MODULES
        for text in _texts(ast.parse(path.read_text("utf-8")))
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z](?![\w-])", text)
    }
    assert len(named) > 80 and named - flags == set()
