"""A figure that is never parted from its numbers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from covert_bench.output.table import write_csv
from covert_bench.report.plotting import Picture, save_figure


class Chart(NamedTuple):
    """A figure, its caption, and the rows of the CSV behind it."""

    name: str
    figure: Figure
    caption: str
    rows: Sequence[Mapping[str, Any]]

    def save(self, folder: Path) -> Picture:
        """Write `name.csv`, `name.png` and `name.pdf`."""
        write_csv(folder / f"{self.name}.csv", self.rows)
        return save_figure(self.figure, folder / self.name, self.caption)


def rows_of(**columns: ArrayLike) -> list[dict[str, Any]]:
    """Turn columns into rows. A single value is repeated in each."""
    values = (column.tolist() for column in np.broadcast_arrays(*columns.values()))
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
