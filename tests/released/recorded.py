"""Reading what `record.py` wrote."""

import json
from pathlib import Path

HERE = Path(__file__).parent
STORED = HERE / "stored"


def recorded(name):
    return json.loads((HERE / f"{name}.json").read_bytes())
