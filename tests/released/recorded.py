"""Reading what `record.py` wrote."""

import json
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = ("ed29d03", "0364714")


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_bytes())


def stored(release):
    return HERE / release / "stored"
