"""Opening input files: paths, sizes, compression and text encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from truesurv import limits
from truesurv.messages import InputError, note

from .remote import refuse_remote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED: dict[bytes, Callable[..., Any]] = {  # by the pattern with which the data open
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGED = OSError, EOFError, zlib.error, lzma.LZMAError
_CHUNK = 2**24  # bytes
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".inp")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def existing(source: Any, role: str) -> Path:
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"The {role} file '{source}' does not exist. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"The {role} file '{source}' is empty. Save it again.")
    refuse_remote(path)
    return path


def for_gdal(path: Path) -> Path:
    if re.search("[\ud800-\udfff]", str(path)):  # how Python holds the bytes that are not UTF-8
        raise InputError(f"The path of the map {str(path)!a} is not in UTF-8. Rename it.")
    return path


def with_object(source: Any) -> tuple[Any, str | None]:
    """The file and the object or sheet in 'study.RData:traps'. A plain path names none."""
    file, _, name = str(source).rpartition(":")
    named = file and not Path(source).exists() and Path(file).expanduser().is_file()
    return (file, name) if named else (source, None)


def companions(path: Path, suffixes: Collection[str]) -> dict[str, Path]:
    """The files beside a path that share its stem, in any letter case, by lower-case suffix."""
    files = sorted(path.parent.iterdir(), key=lambda file: file.stem == path.stem)  # the exact last
    return {
        suffix: file
        for file in files
        for suffix in suffixes
        if file.name.casefold() == (path.stem + suffix).casefold()
    }


def checked_archive(path: Path) -> list[str]:
    """The names in a zip file (or xlsx or kmz) that is not too large unzipped."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(
            f"{path.name} is damaged, or is not a {path.suffix} file. Save it again."
        ) from None
    size = sum(entry.file_size for entry in entries)
    limits.enforce(
        size, limits.UNZIPPED_BYTES, f"Bytes in {path.name}, unzipped", "Keep only what is needed."
    )
    return [entry.filename for entry in entries]


def suffix_of(path: Path) -> str:
    """In lower case, and without the packing: .csv for a.CSV.gz, or a zip of that table alone."""
    suffix = path.suffix.lower()
    if suffix in (".gz", ".bz2", ".xz"):
        return Path(path.stem).suffix.lower()
    return Path(_zipped_table(path) or path).suffix.lower()


def _zipped_table(path: Path) -> str | None:
    names = checked_archive(path) if path.suffix.lower() == ".zip" and path.is_file() else []
    names = [name for name in names if not re.search(r"(?i)__MACOSX|readme|licen[sc]e|/$", name)]
    return names[0] if len(names) == 1 and names[0].lower().endswith(_TEXT_SUFFIXES) else None


@contextmanager
def zip_member(path: Path, member: str) -> Iterator[IO[bytes]]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            yield stream
    except (zipfile.BadZipFile, RuntimeError, ValueError, *_DAMAGED) as error:
        raise InputError(f"Cannot unzip {path.name} ({error}). Unzip it yourself.") from None


def file_bytes(path: Path, member: str | None = None) -> bytes:
    """Of a file, or of a member of a zip file whose size has been checked."""
    size = 0 if member else path.stat().st_size
    limits.enforce(size, limits.FILE_BYTES, f"Bytes in {path.name}", "Remove unused columns.")
    with zip_member(path, member) if member else path.open("rb") as stream:
        return stream.read()


def unpacked(data: bytes, name: str, most: int, fix: str) -> bytes:
    """Without any compression by gzip, bzip2 or xz. It stops at the `most` bytes."""
    opener = next((one for start, one in _PACKED.items() if re.match(start, data)), None)
    if opener is None:
        limits.enforce(len(data), most, f"Bytes in {name}", fix)
        return data
    whole = bytearray()
    try:
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK):
                whole += chunk
                limits.enforce(len(whole), most, f"Bytes in {name}, unpacked", fix)
    except _DAMAGED as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
    if any(re.match(start, whole) for start in _PACKED):
        raise InputError(f"{name} is compressed twice. Unpack it once yourself.")
    return bytes(whole)


def read_text(path: Path, encoding: str | None) -> str:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the file in it.")
    return decoded(file_bytes(path, _zipped_table(path)), path.name, encoding)


def decoded(data: bytes, name: str, encoding: str | None) -> str:
    """A byte-order mark decides, then the caller, then UTF-8; the last resort is Windows-1252."""
    data = unpacked(data, name, limits.FILE_BYTES, "Remove unused columns.")
    encoding = next((own for mark, own in _MARKS if data.startswith(mark)), encoding)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if not encoding and abs(even - odd) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"Cannot read {name} as {encoding} ({error}). Save it as UTF-8."
            ) from None
        # Latin-1 has the five bytes that Windows-1252 lacks, so different ids stay different.
        page = {i: bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(128, 160)}
        text = data.decode("latin-1").translate(page)
        note(
            f"{name} is not Unicode, and was read as Windows-1252. If accents look wrong, "
            f"name its code page with --encoding."
        )
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(
            f"{name} is not a text table. Save it as CSV or xlsx. If it is R's, end its name "
            "in .RData."
        )
    limits.enforce(text.count("\n") - 1, limits.ROWS, f"Rows in {name}", "Split the study.")
    return text
