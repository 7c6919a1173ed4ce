"""Camtrap DP: its observations of known animals are captures, and its deployments the effort."""

import json
from datetime import datetime

import pandas as pd

from truesurv.messages import InputError, count, listing, note, warn
from truesurv.options.shared import as_list
from truesurv.readers.files.tables import Table, text_table

from .bundles import Bundle

LISTING = "datapackage.json"
_NEEDED = {
    "deployments": "deploymentID latitude longitude deploymentStart deploymentEnd".split(),
    "observations": "deploymentID eventStart individualID observationLevel".split(),
}
_TRAITS = "scientificName", "sex", "lifeStage"
_UNSURE = 0.5  # a classificationProbability below which the identification is more likely wrong


def _resource(bundle: Bundle, name: str) -> pd.DataFrame:
    data = bundle.read(LISTING)
    try:
        package = json.loads(data)
        (resource,) = (one for one in package["resources"] if one["name"] == name)
        members = list(map(str, as_list(resource["path"])))
    except (ValueError, KeyError, TypeError, RecursionError):
        members = []
    if not members:
        raise InputError(
            f"{LISTING} in {bundle.name} lists no file of {name}, as a Camtrap DP does. Export it "
            "again, or give a table of captures."
        )
    texts = {bundle.named(one): bundle.text(one, resource.get("encoding")) for one in members}
    parts = [text_table(text, file, bundle.options) for file, text in texts.items()]
    if any(part.frame.columns.has_duplicates for part in parts):
        raise InputError(f"The {name} of {bundle.name} have two columns of one name. Rename one.")
    frame = pd.concat([part.frame for part in parts])
    if name == "deployments" and "coordinatePrecision" in package:
        frame["coordinatePrecision"] = str(package["coordinatePrecision"])
    if absent := [column for column in _NEEDED[name] if column not in frame]:
        raise InputError(
            f"The {name} of {bundle.name} have no {listing(absent)}. Export them as Camtrap DP 1.0."
        )
    return frame.fillna("").replace({"NA": "", "NaN": "", "nan": ""})


def _moment(text: str, name: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{name} has the time '{text[:40]}'. Write it as 2020-05-30T04:57:37+02:00."
        ) from None


def _deployments(bundle: Bundle) -> pd.DataFrame:
    """By deploymentID. `trap` is its location, or its own id if that has several positions."""
    frame = _resource(bundle, "deployments")
    if (twice := frame["deploymentID"].duplicated()).any():
        raise InputError(
            f"{bundle.name} has the deployment {listing(frame['deploymentID'][twice], 3)} twice. "
            "Keep one."
        )
    place = frame.get("locationID", pd.Series("", frame.index))
    spots = (
        (frame["latitude"] + " " + frame["longitude"])
        .groupby(place.to_numpy())
        .transform("nunique")
    )
    frame["trap"] = place.where((place != "") & (spots == 1), frame["deploymentID"])
    return frame.set_index("deploymentID")


def detectors(bundle: Bundle) -> pd.DataFrame:
    frame = _deployments(bundle).reset_index()
    ends = {
        column: [_moment(text, bundle.name).date().isoformat() for text in frame[column]]
        for column in ("deploymentStart", "deploymentEnd")
    }
    placing = frame.filter(regex="^(trap|longitude|latitude|coordinate.*)$")
    placing = placing.rename(
        columns={"latitude": "decimalLatitude", "longitude": "decimalLongitude"}
    )
    return placing.assign(**ends).rename(index=lambda row: row + 2)


def _without_guesses(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """An image may have several rival identifications, so those of its event go before them."""
    of_event = rows["observationLevel"] == "event"
    if "eventID" in rows:
        event = rows["deploymentID"] + " " + rows["eventID"]
        kept = of_event | (rows["eventID"] == "") | ~event.isin(event[of_event])
        who = event + " " + rows["individualID"]
        unsaid = ~kept & ~who.isin(who[of_event]) & (rows.get("classificationMethod") != "machine")
        if unsaid.any():
            warn(
                f"{name} has {listing(rows['individualID'][unsaid].unique(), 5)} in images whose "
                "event names only others. Those were left out: give each a row for the event."
            )
        rows = rows[kept]
    if "classificationProbability" in rows:
        table = Table(rows, f"The observations of {name}")
        if (unsure := table.numbers("classificationProbability", strict=False)[0] < _UNSURE).any():
            warn(
                f"{table.where(unsure)}: the classificationProbability is under {_UNSURE}, and yet "
                "the individualID counts as sure. Confirm it, or empty it."
            )
    return rows


def captures(bundle: Bundle) -> pd.DataFrame:
    """A row for each animal, camera and day, by the camera's own clock."""
    deployments, every = _deployments(bundle), _resource(bundle, "observations")
    rows = every[every["individualID"] != ""]
    if rows.empty:
        raise InputError(
            f"No observation in {bundle.name} has an individualID. Survival takes animals that can "
            "be told apart: add their ids."
        )
    named, rows = len(rows), _without_guesses(rows, bundle.name)
    if (strange := ~rows["deploymentID"].isin(deployments.index)).any():
        raise InputError(
            f"{bundle.name} has observations from the deployment "
            f"{listing(rows['deploymentID'][strange].unique(), 3)}, and does not list it. Add it."
        )
    own = deployments.loc[rows["deploymentID"]]
    days = []
    for seen, began in zip(rows["eventStart"], own["deploymentStart"], strict=True):
        moment, zone = _moment(seen, bundle.name), _moment(began, bundle.name).tzinfo
        local = moment.replace(tzinfo=None)
        if moment.tzinfo and zone and 1 < moment.year < 9999:
            local = moment.astimezone(zone)
        days.append(local.date().isoformat())
    if "timestampIssues" in own and (wrong := own["timestampIssues"].str.lower() == "true").any():
        warn(
            f"{bundle.name}: the clocks of {listing(own.index[wrong].unique(), 5)} are known to be "
            "wrong, and their dates were used. Correct them, or remove those deployments."
        )
    table = {"individualID": rows["individualID"], "date": days, "trap": own["trap"].to_numpy()}
    frame = pd.DataFrame(table).assign(secondary=days, **{n: rows[n] for n in _TRAITS if n in rows})
    order = (rows["observationLevel"] != "event").to_numpy().argsort(kind="stable")  # events first
    frame = frame.iloc[order].drop_duplicates(["individualID", "date", "trap"]).sort_index()
    note(
        f"Of {count(len(every), 'observation')} in {bundle.name}, {named:,} have an "
        f"individualID. Counting an animal once a day at each camera, those are {len(frame):,} "
        "captures."
    )
    return frame
