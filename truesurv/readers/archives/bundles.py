"""Several files that belong together: in a folder, in a zip, or beside the one that lists them."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from truesurv.messages import InputError
from truesurv.options.shared import Reading
from truesurv.readers.files.opening import checked_archive, decoded, file_bytes


@dataclass(frozen=True)
class Bundle:
    """`within` is the folder of a zip that holds the files."""

    path: Path
    options: Reading
    within: str | None = None

    @classmethod
    def with_file(cls, path: Path, listing: str, options: Reading) -> "Bundle | None":
        """The bundle at this path, if it has a file of that name."""
        if path.is_dir():
            return cls(path, options) if (path / listing).is_file() else None
        if path.name == listing:
            return cls(path.parent, options)
        if path.suffix.lower() != ".zip":
            return None
        found = [name for name in map(PurePosixPath, checked_archive(path)) if name.name == listing]
        return cls(path, options, str(found[0].parent)) if len(found) == 1 else None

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
        try:
            if self.within is None:
                return file_bytes(self.path / inner)
            return file_bytes(self.path, str(self.within / inner))
        except InputError:
            raise
        except (OSError, KeyError, ValueError):
            raise InputError(
                f"{self.name} lists '{member}', which is missing or damaged. Export it again."
            ) from None

    def text(self, member: str, encoding: str | None = None) -> str:
        """Many archives declare UTF-8 and hold something else, so that is only tried."""
        declared = None if str(encoding).lower() in ("utf-8", "utf8") else encoding
        return decoded(self.read(member), self.named(member), self.options.encoding or declared)

    def named(self, member: str) -> str:
        return f"{member} in {self.name}"
