"""--options: a command's options from a TOML file, beneath those that the call itself gives."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from truesurv import __version__
from truesurv.messages import InputError, Message, listing
from truesurv.options.commands import COMMANDS
from truesurv.readers.files.opening import is_path, read_text
from truesurv.results.option_files import MADE_BY, OPTIONS_FILE, file_in, is_keyword, takes_files

from .arguments import Call
from .provenance import digest, input_paths

# These say where work is done or kept, and so are not for someone else's file to decide.
_OF_THE_CALL = ("out", "overwrite", "quiet", "options", "study", "checkpoints", "scheduler")


def with_saved_options(command: Any, own: Mapping[str, Any]) -> Call:
    path, held = _read(own["options"])
    made_by = held.pop(MADE_BY, {})
    if not isinstance(made_by, dict) or not isinstance(made_by.get("inputs", {}), dict):
        raise InputError(f"In {path.name}, '{MADE_BY}' is not as truesurv wrote it. Remove it.")
    known = {item.name: item for item in fields(command)}
    held = {name.replace("-", "_"): value for name, value in held.items()}
    for name in held:
        _require_an_option(name, path, known)
    own = {name: value for name, value in own.items() if name != "options"}
    taken = [name for name in held if name in known and name not in own]
    given = {name: _value(known[name], held[name], path) for name in taken} | own
    objects = made_by.get("objects", [])
    if lacking := [name for name in known if name in objects and name not in given]:
        raise InputError(
            f"{path.name} cannot hold the {listing(lacking)}, which Python was given as an object "
            f"and not as a file. Give it again, as with --{lacking[0].replace('_', '-')}."
        )
    texts = _changes(made_by, path, given)
    if unused := [name for name in held if name not in known]:
        texts.append(
            f"In {path.name}, {listing(unused)} {'were' if unused[1:] else 'was'} not used: "
            f"`{command.name}` has no such option."
        )
    messages = [Message("warning", text) for text in texts]
    if replaced := [name for name in held if name in own]:
        messages.append(
            Message("note", f"The {listing(replaced)} given here replaced that of {path.name}.")
        )
    return Call(given, messages=tuple(messages))


def _read(source: Any) -> tuple[Path, dict[str, Any]]:
    path = Path(source).expanduser() if is_path(source) else None
    path = path / OPTIONS_FILE if path and path.is_dir() else path
    if path is None or not path.is_file():
        raise InputError(
            f"--options needs a TOML file, such as a result's {OPTIONS_FILE}, and there is none at "
            f"'{source}'. Check the path."
        )
    try:
        return path, tomllib.loads(read_text(path, None))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"Cannot read {path.name} as TOML ({error}). Write each option on a line, with text in "
            'quotes and / in paths, as in captures = "data/captures.csv".'
        ) from None


def _require_an_option(name: str, path: Path, known: Mapping[str, Any]) -> None:
    if name in _OF_THE_CALL:
        raise InputError(f"{path.name} has '{name}', which a file cannot set. Give it in the call.")
    if not any(name in command.__dataclass_fields__ for command in COMMANDS.values()):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean '{close[0]}'?" if close else "Remove it."
        raise InputError(f"{path.name} has '{name}', and there is no such option. {hint}")


def _value(item: Field[Any], value: Any, path: Path) -> Any:
    """As the flag would give it. A table, such as that of priors, stays one."""
    if isinstance(value, list):
        return [_value(item, one, path) for one in value]
    if isinstance(value, dict):
        return [f"{key}={_value(item, one, path)}" for key, one in value.items()]
    switch, kind = item.metadata.get("action") == "store_true", item.metadata.get("type")
    try:
        if isinstance(value, bool) != switch or not isinstance(value, str | int | float):
            raise ValueError
        if kind:
            return kind(str(value))
    except ValueError:
        wanted = (
            "true or false"
            if switch
            else {int: "a whole number", None: "text in quotes"}.get(kind, "a number")
        )
        raise InputError(f"In {path.name}, {item.name} is {value!r}. Give {wanted}.") from None
    if item.type == "str | None":  # such as a column that is called 2019
        return str(value)
    if not (takes_files(item) and isinstance(value, str)) or is_keyword(value):
        return value
    if (parts := file_in(value, path.resolve().parent)) is None:
        raise InputError(
            f"{path.name} has the {item.name} '{value}', and there is no such file from its own "
            f"folder, {os.path.abspath(path.parent)}. Keep the data and the results together when "
            "you move them, or correct the path."
        )
    return f"{parts[0]}{parts[1]}{parts[2]}"


def _changes(made_by: Mapping[str, Any], path: Path, given: Mapping[str, Any]) -> list[str]:
    """What is not as it was when the file was written, and so may change the numbers."""
    texts, folder = [], path.resolve().parent
    read = set(input_paths(given))
    then = {(folder / name).resolve(): sha256 for name, sha256 in made_by.get("inputs", {}).items()}
    if changed := [
        file.name for file, sha256 in then.items() if file in read and digest(file) != sha256
    ]:
        texts.append(
            f"{listing(changed)} has changed since {path.name} was written, so the result may "
            "differ."
        )
    if made_by.get("version", __version__) != __version__:
        texts.append(
            f"{path.name} was written by truesurv {made_by['version']}, and this is {__version__}. "
            "The same seed gives the same numbers only within one version."
        )
    return texts
