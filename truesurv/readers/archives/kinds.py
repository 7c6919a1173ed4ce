"""Which archive a path is, if any."""

from pathlib import Path

from truesurv.options.shared import Reading
from truesurv.readers.files.tables import Table

from . import camtrap, darwin_core
from .bundles import Bundle


def camtrap_package(path: Path, options: Reading | None = None) -> Bundle | None:
    return Bundle.with_file(path, camtrap.LISTING, options or Reading())


def archived_table(path: Path, options: Reading) -> Table | None:
    """Its records of animals."""
    if bundle := camtrap_package(path, options):
        return Table(camtrap.captures(bundle), bundle.name)
    if bundle := Bundle.with_file(path, darwin_core.LISTING, options):
        return Table(darwin_core.occurrences(bundle), bundle.name, options.decimal)
    return None
