"""Users' data files: `read_tracks` and `read_gains`, and the writers of exported channels.

`readers` picks a format's parser, which hands over a `Log`, or a `Table` for our own layout.
`checks` judges the numbers, whatever their format. `tracks` and `gains` then make of them the
`Track` or `Recording` that a scenario holds.
"""

from covert_env.io.csv_format import write_trace_csv
from covert_env.io.gains import LOGGED
from covert_env.io.keys import GainKeys, TrackKeys
from covert_env.io.log import SAME_BAND
from covert_env.io.npz_format import write_trace_npz
from covert_env.io.readers import read_gains, read_tracks
from covert_env.io.table import MAX_FILE_BYTES, Quantity
from covert_env.io.trace import Recording, Trace, Track

__all__ = [
    "LOGGED",
    "MAX_FILE_BYTES",
    "SAME_BAND",
    "GainKeys",
    "Quantity",
    "Recording",
    "Trace",
    "Track",
    "TrackKeys",
    "read_gains",
    "read_tracks",
    "write_trace_csv",
    "write_trace_npz",
]
