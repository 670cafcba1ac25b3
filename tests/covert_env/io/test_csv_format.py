import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import InputError
from covert_env.io import table
from tests.data_files import gains_in, track_in
from tests.scenarios import ENCODINGS, damaged, saved
from tests.strategies import seeds

TRACK = "time_s,x_m,y_m\n0,1.5,-2\n0.25,1234.5,4e1\n"
GAINS = "time_s,link_gain_linear:é:b:vhf\n0,1.5\n0.25,1234.5\n"
each_kind = pytest.mark.parametrize(
    ("read", "text"), [(track_in, TRACK), (gains_in, GAINS)], ids=["track", "gains"]
)


def _quoted(text, mark):
    rows = [[cell.replace(".", mark) for cell in row.split(",")] for row in text.splitlines()]
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(rows)
    return out.getvalue()


VARIANTS = ENCODINGS | {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces, as numpy.savetxt": lambda text: "# " + text.replace(",", " "),
    "padding": lambda text: text.replace(",", " , "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": lambda text: _quoted(text, ","),
    "quotes": lambda text: _quoted(text, "."),
    "rows of empty cells": lambda text: text.replace("\n", "\n,,\n"),
    "trailing delimiters": lambda text: text.replace("\n", ",\n"),
    "remarks": lambda text: text.replace("\n", ",Remarks\n"),
    "a title": lambda text: 'Trial 7; time, place and "weather\n\n' + text,
    "Excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "comments": lambda text: text.replace("\n", '\n# a "remark\n'),
    "upper case": lambda text: text.replace("time_s", "TIME_S").replace("_m", "_M"),
    "units in brackets": lambda text: text.replace("time_s", "Time (s)").replace("_m", " [m]"),
    "thousands": lambda text: text.replace("1234.5", '"1,234.5"'),
    "thousands with points": lambda text: _quoted(text, ",").replace("1234", "1.234"),
    "thousands with spaces": lambda text: text.replace("1234", "1\u202f234"),
    "a stray byte": lambda text: (
        text.replace("\n", ",é\n").encode().replace(b"\xa9\n", b"\x81\x8d\n")
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
    "a minus sign": lambda text: text.replace("-", "−"),
}


@each_kind
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_means_the_same_however_it_is_saved(tmp_path, read, text, variant):
    trace = read(saved(tmp_path / "A.CSV", VARIANTS[variant](text)))
    (series,) = trace.series.values()
    assert trace.times_s.tolist() == [0, 0.25]
    assert series.values.tolist() == (
        [[1.5, -2], [1234.5, 40]] if read is track_in else [[1.5], [1234.5]]
    )
    assert trace == read(saved(tmp_path / "clean.csv", text))


def test_a_track_takes_its_columns_by_name_and_unit(tmp_path):
    text = ",note,y_ft,x_km,t_ms\n0,start,100,1,5000\n1,,200,2,5500"
    track = track_in(saved(tmp_path / "a.csv", text))
    assert track.times_s.tolist() == [0, 0.5]
    assert track.points_m == pytest.approx(np.array([[1000, 30.48], [2000, 60.96]]))


def test_one_plain_decimal_settles_what_a_comma_means(tmp_path):
    track = track_in(saved(tmp_path / "a.csv", "time_s;x_m;y_m\n0;1,234;0\n0,5;2;0"))
    assert track.points_m[0, 0] == 1.234


def test_a_plain_decimal_also_settles_that_the_other_mark_groups_thousands(tmp_path):
    track = track_in(saved(tmp_path / "a.csv", 'time_s,x_m,y_m\n0,"1,234",0\n0.5,2,0'))
    assert track.points_m[0, 0] == 1234


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "The file is empty"),
        ("0,1,2\n1,2,3", "no header line names a time with x and y"),
        ("time,x,y\n0,1,2", '"x" has no unit. Give it as units = { position = "m" }'),
        ("time,x_m,y_m\n0,1,2", '"time" has no unit. Give it as units = { time = "s" }'),
        ("time_s,x_m,y_mi\n0,1,2", "The file starts with 'time_s,x_m,y_mi'"),
        ("time_s,x_m,y_m\n", "no rows"),
        ("time_s,x_m,y_m,X (km)\n0,1,2,3", "two columns hold x"),
        ("time_s,x_m,y_m\n0,1", "line 2: it has 2 cells, but the header has 3"),
        ("time_s,x_m,y_m\n0,1,5,2", "Decimal commas need semicolons"),
        ("time_s,x_m,y_m,note\n0,1,5,2,", "Decimal commas need semicolons"),
        ("time_s,x_m,y_m\n0,,2", "line 2, column x_m: the cell is empty"),
        ("time_s,x_m,y_m\n0,#N/A,2", "line 2, column x_m: '#N/A' is not a number"),
        ("time_s,x_m,y_m\n0,1,2\n#N/A,1,2", "line 3, column time_s: '#N/A' is not a number"),
        ("time_s,x_m,y_m\n\n0,nan,2", "line 3: a position must be a number"),
        ("time_s,x_m,y_m\n0,1e308,2", "line 2: a position must be a number within"),
        ("time_s,x_m,y_m\n1,1,2\n3,1,2\n2,1,2", "line 3: its time comes before"),
        ('time_s,x_m,y_m,note\n0,1,2,"a\n1,1,2,b', "unmatched quote"),
        ("time_s;x_m;y_m\n0;1,234;2", "line 2 has '1,234', where \",\" may be a decimal mark"),
        ("time_s;x_m;y_m\n0;1.234;2", "line 2 has '1.234', where \".\" may be a decimal mark"),
        ('time_s,x_m,y_m\n0.5,"1,23",2', "Use one decimal mark"),
        ("# covert-env channels format 2\ntime_s,x_m,y_m\n0,1,2", "it is in format 2"),
    ],
)
def test_a_faulty_or_ambiguous_file_is_explained(tmp_path, text, cause):
    with pytest.raises(InputError) as caught:
        track_in(saved(tmp_path / "a.csv", text))
    assert str(caught.value).startswith(f"{tmp_path / 'a.csv'}: ")
    assert cause in str(caught.value)


def test_reading_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="more than 5 numbers"):
        track_in(saved(tmp_path / "a.csv", TRACK))


@pytest.mark.filterwarnings("ignore:.*mean speed is")
@pytest.mark.slow
@each_kind
@settings(max_examples=300)
@given(seed=seeds)
@pytest.mark.filterwarnings("ignore:.*the column .* is ignored")
def test_a_damaged_file_gives_sound_numbers_or_a_clear_error(tmp_path_factory, read, text, seed):
    data = damaged(text.encode(), np.random.default_rng(seed))
    file = saved(tmp_path_factory.getbasetemp() / "damaged.csv", data)
    try:
        trace = read(file)
    except InputError as error:
        assert str(error).startswith(f"{file}: ")  # noqa: PT017
    else:
        assert (np.diff(trace.times_s) > 0).all()
        assert all(np.isfinite(series.values).all() for series in trace.series.values())
