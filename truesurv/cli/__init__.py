"""The `truesurv` command."""

import atexit
import gc
import logging
import os
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import truesurv
from truesurv.environment import debugging, drop_foreign_settings
from truesurv.messages import InputError, Message, collect, logger, progress
from truesurv.results.folders import read_record

from .arguments import parse, parser, unwrapped

BAD_INPUT, FAILED_FIT, INTERRUPTED = 1, 3, 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

__all__ = ["main", "parser"]


class _Progress(logging.StreamHandler):
    """Prints progress, and remembers it so that a note shown early is not shown again."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.shown.add(record.getMessage())
        super().emit(record)


def _as_ctrl_c(_: int, frame: Any) -> None:
    """The sampler swallows an exception raised here, but has its own handler for Ctrl-C."""
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)


def _collect_garbage_seldom() -> None:
    """The libraries' objects all live to the end, and looking them over takes most of a second."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    options, overridden = parse(sys.argv[1:] if arguments is None else arguments)
    drop_foreign_settings()
    _collect_garbage_seldom()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small; idle threads spin
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # for consoles that lack a letter, and for pipes
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    handler, quiet = _Progress(), options.pop("quiet", False)
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    previous = signal.signal(signal.SIGTERM, _as_ctrl_c)
    for text in overridden:
        logger.warning("Warning: %s", text)
    try:
        return _dispatch(options.pop("command"), options, quiet, overridden, handler.shown)
    except KeyboardInterrupt:
        print("Stopped. No half-written result was left.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if debugging():
            raise
        print(f"Error: {_explained(error)}", file=sys.stderr)
        return BAD_INPUT
    finally:
        signal.signal(signal.SIGTERM, previous)
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def _explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return "\n".join([str(error), *getattr(error, "__notes__", ())])
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs, or use a simpler model or a smaller map."
    if isinstance(error, OSError) and error.strerror:
        return (
            f"{error.filename or 'A file'}: {error.strerror}. Check the path, its permissions and "
            "the free space."
        )
    return (
        f"truesurv met something it did not expect ({type(error).__name__}: {error}). This is a "
        "fault in truesurv. Set TRUESURV_DEBUG=1 to see where, and please report it."
    )


def _save(result: Any, folder: Path, overwrite: bool) -> None:
    """If the folder will not take a finished result, keep that in a temporary one, and say so."""
    try:
        result.save(folder, overwrite=overwrite)
    except InputError as refusal:
        if not (spare := _saved_elsewhere(result)):
            raise
        raise InputError(
            f"{refusal} The results are not lost: they are in {spare}. That folder is temporary, "
            "so move it to keep them."
        ) from None


def _saved_elsewhere(result: Any) -> Path | None:
    try:
        spare = Path(tempfile.mkdtemp(prefix="truesurv-results-"))
    except OSError:
        return None
    try:
        return result.save(spare)
    except InputError:
        spare.rmdir()
        return None


def _dispatch(
    command: str, options: dict[str, Any], quiet: bool, overridden: list[str], shown: set[str]
) -> int:
    if command == "qgis-install":
        folders = ", ".join(map(str, truesurv.qgis_install(**options)))
        print(
            f"Installed in {folders}.\nRestart QGIS, and look under Scripts > truesurv in the "
            "Processing Toolbox."
        )
        return 0
    if command == "doctor":
        findings = truesurv.doctor(**options)
        for row in findings.itertuples():
            print(
                f"{row.status:<8}{row.part}: {row.detail}"
                + (f"\n{'':<8}Fix: {row.fix}" if row.fix else "")
            )
        return BAD_INPUT if (findings["status"] == "fault").any() else 0

    if "out" not in options:  # `compare` may only print
        with collect(forward=False):
            print(truesurv.compare(options["folders"]))
        return 0

    folder, overwrite = Path(options.pop("out")).expanduser(), options.pop("overwrite", False)
    options = unwrapped(options)
    from truesurv.commands.machinery.destination import check_folder

    check_folder(folder, command, options, overwrite)
    if command == "study":
        options["checkpoints"] = folder / "checkpoints"
    from truesurv.commands.residence import residence_result
    from truesurv.report.terminal import announce, summary

    levels = ("note", "warning", "failure")[quiet:]

    def show(message: Message) -> None:
        if message.level in levels and message.text not in (*shown, *overridden):
            shown.add(message.text)
            print(announce(message), file=sys.stderr)

    with collect(forward=False, listener=show):
        result = (
            residence_result
            if command == "residence"
            else getattr(truesurv, command.replace("-", "_"))
        )(**options)
    result.messages.extend(Message("warning", text) for text in overridden)
    progress(0.95, "Writing the results")
    with collect(forward=False) as of_saving:
        _save(result, folder, overwrite)
    messages = [*result.messages, *of_saving]
    for message in sorted(messages, key=lambda message: message.level == "failure"):
        show(message)
    report = folder / "report.html"
    print(
        f"\n{summary(result, with_warnings=False)}\n\nResults are in {folder}"
        + f". Open {report}" * (report.name in read_record(folder)["files"])
    )
    return FAILED_FIT if result.failed else 0
