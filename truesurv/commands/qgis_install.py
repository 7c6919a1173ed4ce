import os
from pathlib import Path

from truesurv.messages import InputError
from truesurv.options.commands import QgisInstallOptions

from .machinery.qgis_profile import contents, profiles, scripts_folder
from .machinery.signatures import takes


@takes(QgisInstallOptions, "list[Path]")
def qgis_install(given: QgisInstallOptions) -> list[Path]:
    """Put the Processing scripts into a QGIS profile, set to call this installation.

    Without a `profile`, QGIS's default one is used. Returns the folders written to.
    """
    folders = [scripts_folder(found) for found in profiles(given.profile)]
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, data in contents().items():
                (folder / f".{name}.part").write_bytes(data)
                os.replace(folder / f".{name}.part", folder / name)
        except OSError as error:
            raise InputError(
                f"Could not write to {folder}: {error.strerror}. In QGIS, Settings > User "
                "Profiles > Open Active Profile Folder shows the folder to give to --profile."
            ) from None
    return folders
