"""Several files that belong together: in a folder, in a zip, or beside the one that lists them."""

import csv
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from truesurv import limits
from truesurv.messages import InputError
from truesurv.readers.files.opening import checked_archive
from truesurv.readers.files.sheets import check_width


@dataclass(frozen=True)
class Bundle:
    """`within` is the folder of a zip that holds the files."""

    path: Path
    within: str | None = None

    @classmethod
    def with_file(cls, path: Path, listing: str) -> "Bundle | None":
        """The bundle at this path, if it has a file of that name."""
        if path.is_dir():
            return cls(path) if (path / listing).is_file() else None
        if path.name == listing:
            return cls(path.parent)
        if path.suffix.lower() != ".zip":
            return None
        found = [name for name in map(PurePosixPath, checked_archive(path)) if name.name == listing]
        return cls(path, str(found[0].parent)) if len(found) == 1 else None

    @property
    def name(self) -> str:
        return self.path.resolve().name

    def read(self, member: str) -> bytes:
        """Only a file of its own: it may not point elsewhere on the disk, or to the web."""
        inner = PurePosixPath(member)
        if inner.is_absolute() or ".." in inner.parts or ":" in member or "\\" in member:
            raise InputError(
                f"{self.name} lists '{member}', which is not within it. Copy that file in, and "
                "list it by its name."
            )
        what, fix = f"Bytes in {member}", "Keep only what is needed."
        try:
            if self.within is None:
                limits.enforce((self.path / inner).stat().st_size, limits.FILE_BYTES, what, fix)
                return (self.path / inner).read_bytes()
            with zipfile.ZipFile(self.path) as archive:
                entry = archive.getinfo(str(self.within / inner))
                limits.enforce(entry.file_size, limits.FILE_BYTES, what, fix)
                return archive.read(entry)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{self.name} lists '{member}', which is missing or damaged. Export it again."
            ) from None

    def rows(self, member: str, encoding: str = "utf-8", **dialect: Any) -> pd.DataFrame:
        """Every cell as text. The columns count from 0, and the rows from 1."""
        data = self.read(member)
        limits.enforce(data.count(b"\n") - 1, limits.ROWS, f"Rows in {member}", "Split the study.")
        try:
            text = data.decode(encoding).removeprefix("\ufeff")
            records = [row for row in csv.reader(io.StringIO(text, newline=""), **dialect) if row]
        except (UnicodeError, LookupError, TypeError, ValueError, csv.Error) as error:
            raise InputError(
                f"Cannot read {member} in {self.name} ({error}). Export it again."
            ) from None
        widths = set(map(len, records))
        if len(widths) != 1:
            raise InputError(
                f"{member} in {self.name} is empty, or its rows differ in length. Export it again."
            )
        check_width(widths.pop(), member)
        return pd.DataFrame(records, range(1, len(records) + 1), dtype=object)
