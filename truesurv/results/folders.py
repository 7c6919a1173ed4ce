"""Replacing the result in a folder, all or nothing, without touching anything else in it.

Files are written to a hidden staging folder. Renaming that folder commits the result. The old
files then leave and the new ones arrive, with run.json first out and last in, so the folder never
shows a mixture. If a kill stops that step, the next save or load finishes it.
"""

import errno
import importlib
import json
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from truesurv.messages import InputError, listing, logger

RECORD = "run.json"
_STAGING, _COMMITTED = ".truesurv-staging", ".truesurv-committed"
# What GDAL and SQLite keep beside a file. It describes that file, and would mislead about the next.
_DERIVED = {
    ".tif": (".ovr", ".aux.xml", ".msk", ".msk.ovr", ".ovr.aux.xml"),
    ".gpkg": ("-wal", "-shm", "-journal"),
}
_LOCK_TRIES = 60  # Windows waits ten seconds in each
_IN_USE = (5, 32, 33)  # Windows's errors: access denied, sharing violation, lock violation
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # seconds


@contextmanager
def _locked_on_windows(folder: Path) -> Iterator[None]:
    msvcrt: Any = importlib.import_module("msvcrt")
    with open(folder / ".truesurv-lock", "a") as file:
        for _ in range(_LOCK_TRIES):
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                break
            except OSError as error:
                if error.errno != errno.EDEADLK:  # no other writer, but a drive without locks
                    break
                logger.info("Waiting for another run to finish saving into %s.", folder)
        else:
            raise InputError(
                f"Another run has been saving into {folder} for {_LOCK_TRIES // 6} minutes. Stop "
                "it, or choose another folder."
            )
        yield


def _patiently(change: Callable[[], object], path: Path) -> None:
    """Windows will not move a file that is open. A virus scanner soon lets go; Excel does not."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if pause is None:
                raise InputError(
                    f"{path} is open in another program, such as QGIS or Excel, or is read-only. "
                    "Close it there, and run again."
                ) from None
            time.sleep(pause)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system releases the lock if its holder dies."""
    if sys.platform == "win32":
        with _locked_on_windows(folder):
            yield
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network drives have no locks
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block ends."""
    held: list[int] = []
    numbers = (
        (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def read_record(folder: Path) -> dict[str, Any]:
    """The folder's run.json, or nothing if it has none of ours."""
    with suppress(OSError, ValueError, TypeError):
        record = json.loads((folder / RECORD).read_text("utf-8"))
        if (
            isinstance(record, dict)
            and "format_version" in record
            and all(Path(name).name == name for name in record.get("files", ["/"]))
        ):
            return record
    return {}


def check_destination(folder: Path, command: str, overwrite: bool) -> None:
    """Refuse early what saving would refuse whatever the result holds."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so results cannot go into {folder}. Name a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not writable. Choose another folder.")
    earlier = read_record(folder).get("command", command)
    if earlier != command and (earlier, command) != ("residence", "run") and not overwrite:
        raise InputError(
            f"{folder} holds the results of `truesurv {earlier}`, which this would remove. Choose "
            f"another folder, or pass --overwrite."
        )


def _derived(folder: Path, names: Collection[str]) -> list[str]:
    found = (name + end for name in names for end in _DERIVED.get(Path(name).suffix, ()))
    return [name for name in found if (folder / name).is_file()]


def _is_input(path: Path, inputs: Collection[Path]) -> bool:
    """By the files themselves: on Windows and macOS, Gof.csv and gof.csv are one."""
    for other in inputs:
        with suppress(OSError):
            if path.samefile(other):
                return True
    return False


def check_names(
    folder: Path, names: Collection[str], inputs: Collection[Path], overwrite: bool
) -> None:
    """Refuse to write these files where that would cost an input, or a file that is not ours."""
    ours = {*(record := read_record(folder)).get("files", ()), *[RECORD] * bool(record)}
    present = [name for name in sorted({*names, *ours}) if os.path.lexists(folder / name)]
    if read := [name for name in present if _is_input(folder / name, inputs)]:
        raise InputError(
            f"Saving into {folder} would replace the input {listing(read)}. Choose another folder."
        )
    if folders := [name for name in present if (folder / name).is_dir()]:
        raise InputError(
            f"{folder} holds a folder called {listing(folders)}, where a file has to go. Move that "
            "away, or choose another folder."
        )
    if foreign := [name for name in present if name not in ours and not overwrite]:
        raise InputError(
            f"{folder} already holds {listing(foreign)}, which truesurv did not write. Move that "
            f"away, choose another folder, or pass --overwrite."
        )
    for name in present if sys.platform == "win32" else ():
        _patiently(partial(os.rename, folder / name, folder / name), folder / name)


def finish_commit(folder: Path) -> None:
    """Move a committed result into place. Safe to repeat after a kill at any point."""
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    if (committed / RECORD).exists():
        plan = committed / "remove.json"
        if plan.exists():
            for name in [RECORD, *json.loads(plan.read_text("utf-8"))]:
                old = folder / Path(name).name
                _patiently(partial(old.unlink, missing_ok=True), old)
            plan.unlink()
        for file in sorted(committed.iterdir(), key=lambda file: file.name == RECORD):
            _patiently(partial(os.replace, file, folder / file.name), folder / file.name)
    committed.rmdir()


def replace_result(
    folder: Path,
    command: str,
    write: Callable[[Path], None],
    inputs: Collection[Path],
    overwrite: bool,
) -> None:
    """Have `write` fill a staging folder, run.json included, and make that the folder's result."""
    check_destination(folder, command, overwrite)
    created, staging = not folder.exists(), folder / _STAGING
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            finish_commit(folder)
            check_destination(folder, command, overwrite)
            shutil.rmtree(staging, ignore_errors=True)
            try:
                staging.mkdir()
                write(staging)
                names = [file.name for file in staging.iterdir()]
                check_names(folder, names, inputs, overwrite)
                old = [*read_record(folder).get("files", ()), *names]
                old = [*dict.fromkeys(_derived(folder, old)), *old]
                (staging / "remove.json").write_text(json.dumps(old), "utf-8")
                for file in staging.iterdir():
                    with file.open("rb+") as stream:
                        os.fsync(stream.fileno())
                with _undisturbed():
                    _patiently(partial(staging.rename, folder / _COMMITTED), staging)
                    finish_commit(folder)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        state = (
            "Run again to finish."
            if (folder / _COMMITTED).exists()
            else "Earlier results are untouched."
        )
        raise InputError(
            f"Could not write to {folder}: {error.strerror or error}. {state} Free some space, or "
            "choose another folder."
        ) from None
    finally:
        if created:
            with suppress(OSError):
                folder.rmdir()  # only if it is still empty


def recover(folder: Path) -> None:
    if (folder / _COMMITTED).is_dir():
        with locked(folder):
            finish_commit(folder)
