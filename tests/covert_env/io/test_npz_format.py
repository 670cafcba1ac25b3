import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import InputError
from covert_env.io import npz_format
from tests.data_files import track_in
from tests.scenarios import damaged, saved
from tests.strategies import seeds

ARRAYS = {"time_s": [0, 2], "x_m": [1.5, 3], "y_m": [-2, 4]}


def _npz(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def _zip(data, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("time_s.npy", data)
    return file.getvalue()


def _header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        _npz(**ARRAYS),
        _npz(np.savez_compressed, **ARRAYS, format=1, note="by the river"),
        _npz(**{name.upper(): np.array(values, ">f4") for name, values in ARRAYS.items()}),
        _npz(time_ms=np.array([7000, 9000], "u2"), x_m=[[1.5], [3]], y_m=[-2, 4]),
    ],
    ids=range(4),
)
def test_an_archive_equals_the_same_numbers_as_csv(tmp_path, data):
    text = saved(tmp_path / "a.csv", "time_s,x_m,y_m\n0,1.5,-2\n2,3,4")
    assert track_in(saved(tmp_path / "A.NPZ", data)) == track_in(str(text))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"time_s,x_m,y_m", "not an archive"),
        (_npz(**ARRAYS, format=2), "it is in format 2"),
        (_npz(**ARRAYS, format="one"), "format must be one number"),
        (_npz(**ARRAYS, x_km=[1, 2]), "two arrays hold x"),
        (_npz(**ARRAYS, X_M=[1, 2]), "same name"),
        (_npz(**ARRAYS, note=np.array([{}])), "Python objects"),
        (_npz(**ARRAYS | {"x_m": [1j, 2]}), "real numbers"),
        (_npz(**ARRAYS | {"x_m": 1}), "real numbers"),
        (_npz(**ARRAYS | {"x_m": [1, 2, 3]}), "x has 3 rows, but there are 2 times"),
        (_npz(**ARRAYS | {"x_m": np.ones((2, 2))}), "one number for each time"),
        (_npz(**ARRAYS | {"x_m": [1, np.inf]}), "row 1: x_m is inf"),
        (_npz(**ARRAYS | {"time_s": np.float32([1000, 1000.001])}), "Store them as float64"),
        (_zip(_header((10**8,))), "too small for its shape"),
        (_zip(_header((0,)), zipfile.ZIP_BZIP2), "method that NumPy does not use"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_archive_is_explained(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        track_in(saved(tmp_path / "a.npz", data))


def test_a_zip_bomb_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(npz_format, "MAX_FILE_BYTES", 2**20)
    file = saved(tmp_path / "a.npz", _zip(_header((2**20,)) + bytes(2**23)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to 8,388,736 bytes"):
            track_in(file)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@settings(max_examples=200)
@given(seed=seeds)
def test_a_damaged_archive_is_never_misread(tmp_path_factory, save, seed):
    data = damaged(_npz(save, **ARRAYS), np.random.default_rng(seed))
    file = saved(tmp_path_factory.getbasetemp() / "damaged.npz", data)
    try:
        track = track_in(file)
    except InputError as error:
        assert str(error).startswith(f"{file}: ")  # noqa: PT017
    else:
        assert track.points_m.tolist() == [[1.5, -2], [3, 4]]
