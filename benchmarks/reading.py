"""How the time and memory of reading a track grow with its rows: `python -m benchmarks.reading`."""

import tempfile
import tracemalloc
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from time import perf_counter

from covert_env import load_scenario

ROWS = (100_000, 1_000_000)
_START = datetime(2026, 3, 1)


def _fix(k: int) -> tuple[str, str, str]:
    return (_START + timedelta(seconds=k)).isoformat(), f"{47 + k / 1e8:.8f}", "8.0"


# By file name: what comes first, each row, and what comes last.
FORMATS: dict[str, tuple[str, Callable[[int], str], str]] = {
    "metres.csv": ("time_s,x_m,y_m\n", lambda k: f"{k},{k / 7:.2f},5.5\n", ""),
    "degrees.csv": ("time,lat,lon\n", lambda k: ",".join(_fix(k)) + "\n", ""),
    "fcd.xml": (
        "<fcd-export>",
        lambda k: f'<timestep time="{k}"><vehicle id="a" x="{k / 7:.2f}" y="5"/></timestep>\n',
        "</fcd-export>",
    ),
    "walk.gpx": (
        "<gpx><trk><trkseg>",
        lambda k: '<trkpt lat="{1}" lon="{2}"><time>{0}Z</time></trkpt>\n'.format(*_fix(k)),
        "</trkseg></trk></gpx>",
    ),
}


def cost(file: Path) -> tuple[float, float]:
    """Seconds, and MB at the peak. Tracing slows Python down, so it has a run of its own."""
    changes = {"origin_deg": [47, 8], "willies.w1.mobility": {"model": "track", "file": file}}
    began = perf_counter()
    load_scenario("paper-mobile", changes)
    seconds = perf_counter() - began
    tracemalloc.start()
    load_scenario("paper-mobile", changes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    """Print the cost of the larger file, and its ratio to that of the smaller."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (head, row, tail) in FORMATS.items():
            file, costs = Path(folder, name), []
            for rows in (100, *ROWS):  # the first only imports
                file.write_text(head + "".join(map(row, range(rows))) + tail)
                costs.append(cost(file))
            (few_s, few_mb), (many_s, many_mb) = costs[1:]
            growth = f"{many_s / few_s:.1f} and {many_mb / few_mb:.1f} times a tenth's"
            print(f"{name:12} {many_s:5.1f} s, {many_mb:5.0f} MB: {growth}", flush=True)


if __name__ == "__main__":
    main()
