"""Which archive a path is, if any."""

from pathlib import Path

import pandas as pd

from . import camtrap, darwin_core
from .bundles import Bundle


def camtrap_package(path: Path) -> Bundle | None:
    return Bundle.with_file(path, camtrap.LISTING)


def archived_captures(path: Path) -> tuple[pd.DataFrame, str] | None:
    """The table, and a name for it."""
    if bundle := camtrap_package(path):
        return camtrap.captures(bundle), bundle.name
    if bundle := Bundle.with_file(path, darwin_core.LISTING):
        return darwin_core.occurrences(bundle), bundle.name
    return None
