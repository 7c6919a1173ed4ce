"""Running truesurv as a child process, because QGIS's Python has its own GDAL and PROJ."""

from __future__ import annotations

import json
import os
import queue
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from qgis import core

_DROPPED = re.compile(
    r"PYTHON.*|VIRTUAL_ENV|PROJ_LIB|PROJ_DATA|GDAL_DATA|GDAL_DRIVER_PATH|QGIS_.*|LD_LIBRARY_PATH|DYLD_.*"
)
_PROGRESS = re.compile(r"\[ *(\d+)%\] (.*)")
_FAILED_FIT = 3


def run(words: list[str], out: Path, folder: Path, feedback: Any) -> bool:
    """Run to the end and return True, or return False if cancelled."""
    windows = sys.platform == "win32"
    arguments = [*_program(), *words, f"--out={out}"]
    feedback.pushCommandInfo(shlex.join(arguments))
    child = subprocess.Popen(
        arguments,
        cwd=folder,
        env={name: value for name, value in os.environ.items() if not _DROPPED.fullmatch(name)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        start_new_session=not windows,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    try:
        error = _follow(child, feedback)
    finally:
        _stop(child)
    if feedback.isCanceled():
        return False
    if child.returncode == _FAILED_FIT:
        raise core.QgsProcessingException(
            f"A fit failed to converge, so do not use its numbers. See {out / 'report.html'}."
        )
    if child.returncode:
        raise core.QgsProcessingException(
            error or f"truesurv stopped with code {child.returncode}. Run `truesurv doctor`."
        )
    return True


def _follow(child: Any, feedback: Any) -> str:
    """Relay the child's output until it ends or is cancelled, and return its error if any."""
    lines: queue.Queue[str | None] = queue.Queue()

    def read() -> None:
        with child.stdout:
            for line in child.stdout:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    error: list[str] = []
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            child.wait()
            break
        step = _PROGRESS.fullmatch(line)
        if error or re.match(r"Error: |truesurv.*: error: ", line):
            error.append(line.removeprefix("Error: "))
        elif step:
            feedback.setProgress(int(step[1]))
            feedback.setProgressText(step[2])
        elif line.startswith(("Warning: ", "Failure: ")):
            feedback.pushWarning(line)
        elif line:
            feedback.pushConsoleInfo(line)
    return "\n".join(error)


def _program() -> list[str]:
    """The installation that `truesurv qgis-install` recorded, or else the one on the PATH."""
    record = Path(__file__).with_name("truesurv_command.json")
    command = (
        json.loads(record.read_text("utf-8"))["command"]
        if record.exists()
        else [shutil.which("truesurv") or ""]
    )
    if not os.path.isfile(command[0]):
        raise core.QgsProcessingException(
            "The truesurv program was not found. In a terminal where truesurv works, run "
            "`truesurv qgis-install`."
        )
    return command


def _stop(child: Any) -> None:
    """End the child and everything that it started."""
    if child.poll() is not None:
        return
    if sys.platform == "win32":
        subprocess.run(
            ["taskkill", "/F", "/T", "/PID", str(child.pid)],
            capture_output=True,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    else:
        os.killpg(child.pid, signal.SIGTERM)
        try:
            child.wait(2)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
