"""How the time and memory of reading a track grow with its rows: `python -m benchmarks.reading`.

It reads memory from `/proc`, and so needs Linux.
"""

import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean
from time import perf_counter

from covert_env import load_scenario

ROWS = 1_000_000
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


def cost(tiny: Path, file: Path) -> tuple[float, float]:
    """Seconds, and the MB by which the process's peak rises. `tiny` is read first, to import."""
    _read(tiny)
    before, began = _peak_mb(), perf_counter()
    _read(file)
    return perf_counter() - began, _peak_mb() - before


def _read(file: Path) -> None:
    changes = {"origin_deg": [47, 8], "willies.w1.mobility": {"model": "track", "file": file}}
    load_scenario("paper-mobile", changes)


def _peak_mb() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def main() -> None:
    """Print the cost of the large file, and its ratio to that of one with a tenth of the rows."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (head, row, tail) in FORMATS.items():
            tiny, small, large = files = [Path(folder, f"{k}-{name}") for k in range(3)]
            for file, rows in zip(files, (100, ROWS // 10, ROWS), strict=True):
                file.write_text(head + "".join(map(row, range(rows))) + tail)
            # The machine's speed wanders, so the small file is read before and after the large one.
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
                costs = list(pool.map(cost, [tiny] * 5, [small, small, large, small, small]))
            seconds, mb = costs.pop(2)
            small_s, small_mb = map(fmean, zip(*costs, strict=True))
            growth = f"{seconds / small_s:.1f} and {mb / small_mb:.1f} times a tenth's"
            print(f"{name:12} {seconds:5.1f} s, {mb:5.0f} MB: {growth}", flush=True)


if __name__ == "__main__":
    main()
