"""Where a study goes if the user names no folder."""

import os
import re
import secrets
import tempfile
from pathlib import Path

from covert_bench.reuse.digests import short_hash
from covert_bench.study.manifest import Manifest

RESULTS = Path("results")


def own_folder(manifest: Manifest, home: Path, name: str, new: bool = False) -> Path:
    """A folder in `home`, named for the study's content, so that it resumes and meets no other.

    With `new` it is one that no study has had. It is a temporary one if `home` cannot be written.
    """
    cases = [(case.label, case.key) for case in manifest.cases]
    entries = [(entry.label, entry.key) for entry in manifest.compared]
    digest = short_hash(cases, entries, manifest.seeds, manifest.optimum_stride, manifest.code)
    digest = secrets.token_hex() if new else digest
    hint = re.sub(r"[^A-Za-z0-9]+", "-", name)[:40].strip("-")
    folder = home / f"{hint or 'study'}-{digest[:8]}"
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if nearest.is_dir() and os.access(nearest, os.W_OK):
        return folder
    return Path(tempfile.mkdtemp(prefix="covert-env-"))
