"""Where QGIS keeps its scripts, and what truesurv puts there."""

import json
import os
import sys
from importlib.resources import files
from pathlib import Path

RECORD = "truesurv_command.json"


def profiles(given: str | os.PathLike[str] | None) -> list[Path]:
    """The profile given, or the default profile of each QGIS version that has been started."""
    if given is not None:
        return [Path(given).expanduser()]
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom, "profiles", "default")]
    home = Path.home()
    roots = {
        "win32": os.environ.get("APPDATA", home / "AppData/Roaming"),
        "darwin": home / "Library/Application Support",
    }
    root = Path(roots.get(sys.platform, os.environ.get("XDG_DATA_HOME") or home / ".local/share"))
    found = [root / "QGIS" / version / "profiles" / "default" for version in ("QGIS3", "QGIS4")]
    return [profile for profile in found if profile.is_dir()] or found[:1]


def scripts_folder(profile: Path) -> Path:
    return profile / "processing" / "scripts"


def contents() -> dict[str, bytes]:
    """The scripts, and the record of how to start this installation."""
    shipped = files("truesurv.qgis_processing").iterdir()
    command = [os.path.abspath(sys.executable), "-P", "-m", "truesurv"]
    scripts = {
        file.name: file.read_bytes() for file in shipped if file.name.startswith("truesurv_")
    }
    return scripts | {RECORD: json.dumps({"command": command}).encode()}
