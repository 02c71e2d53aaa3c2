"""Keeps simulated trucks out of a real site's store, and one run out of another's."""

from pathlib import Path

from gradecontrol.errors import InputError
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.site import site_file
from gradecontrol_cli.results import RESULT_FILES

_MARKER = "simulated-run.txt"


def claim_folder(path: Path, fingerprint: str, *, fresh: bool) -> SiteFolder:
    """A folder that is empty of site data, or holds a run with the same `fingerprint` to resume."""
    folder, marker = SiteFolder(path), path / _MARKER
    if not marker.exists() and (site_file(path).exists() or folder.database.exists()):
        raise InputError(
            f"{path} is a site folder, and simulated loads must not enter it: choose another --out"
        )
    path.mkdir(parents=True, exist_ok=True)
    with folder.exclusively():
        if fresh and marker.exists():
            for pattern in (f"{folder.database.name}*", *RESULT_FILES):
                for stale in path.glob(pattern):
                    stale.unlink()
        elif folder.database.exists() and marker.read_text() != fingerprint:
            raise InputError(
                f"{path} holds a run with other input or settings: choose another --out, or "
                "discard it with --fresh"
            )
        if not folder.database.exists():
            marker.write_text(fingerprint)
    return folder
