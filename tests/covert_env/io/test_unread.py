"""Columns that are not read, but that change what a file means."""

import re

import numpy as np
import pytest

from covert_env import InputError
from tests.data_files import gains_in, track_in

POINTS = {"x_m": [0, 90, 1, 91], "y_m": [5, 5, 5, 5]}


@pytest.fixture(params=["csv", "npz"])
def file_of(request, tmp_path):
    def write(columns):
        path, columns = tmp_path / f"log.{request.param}", {"time_s": [0, 1, 2, 3]} | columns
        if request.param == "npz":
            np.savez(path, **columns)
        else:
            rows = [columns, *zip(*columns.values(), strict=True)]
            path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return str(path)

    return write


@pytest.mark.parametrize("name", ["id", "vehicle", "track_id", "uav id", "deviceid"])
@pytest.mark.parametrize("times", [[0, 1, 2, 3], [0, 0, 1, 1]])
def test_two_vehicles_are_refused_by_column_and_values(file_of, name, times):
    file = file_of(POINTS | {"time_s": times, name: ["van", "bike", "van", "bike"]})
    with pytest.raises(
        InputError, match=f'"{name}" has several values: van, bike|id: "van", "bike"'
    ):
        track_in(file)


def test_a_recording_of_two_devices_is_refused_too(file_of):
    with pytest.raises(InputError, match='"device" has several values: 7, 8'):
        gains_in(file_of({"willie_gain_db": [-90] * 4, "device": [7, 7, 8, 8]}))


@pytest.mark.parametrize(
    "column",
    [{"id": [7] * 4}, {"id": [1, 2, 3, 4]}, {"lane_id": [1, 1, 2, 2]}, {"zone": [1, 1, 2, 2]}],
)
def test_one_vehicle_a_row_number_or_a_remark_changes_nothing(file_of, column):
    assert track_in(file_of(POINTS | column)) == track_in(file_of(POINTS))


@pytest.mark.parametrize("name", ["z", "altitude", "alt (ft)", "gps_height_m", "x2_m", "name"])
def test_a_column_that_may_change_the_meaning_is_named_in_a_warning(file_of, name):
    with pytest.warns(UserWarning, match=re.escape(f'column "{name}"')) as caught:
        track = track_in(file_of(POINTS | {name: [30, 30, 40, 40]}))
    assert len(caught) == 1
    assert track == track_in(file_of(POINTS))
