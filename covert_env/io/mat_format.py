"""MATLAB files, with the arrays of an NPZ file."""

import io
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_env.errors import InputError
from covert_env.io.table import SECONDS, heading, require_size

_NUMERIC = ("double", "single", "int", "uint")
_TIME = {"time": tuple(SECONDS)}
_HDF5_AT = slice(512, 516)


def mat_arrays(data: bytes) -> dict[str, NDArray[Any]]:
    """The arrays of numbers, with time first. No struct, cell or object is ever opened."""
    try:
        with warnings.catch_warnings(action="error"):
            arrays = (_from_hdf5 if data[_HDF5_AT] == b"\x89HDF" else _from_classic)(data)
    except InputError:
        raise
    except Exception as error:
        # For a damaged file, these libraries raise a dozen unrelated types.
        raise InputError(
            f"it is not a file as MATLAB's save writes it ({error}). In Octave, use save -v7."
        ) from None
    rows = max((a.size for name, a in arrays.items() if heading(name, _TIME)), default=0)
    # MATLAB has no arrays of one axis, and a range such as 0:9 is a row.
    return {
        name.lower(): array.ravel() if array.shape == (1, rows) else array
        for name, array in arrays.items()
    }


def _from_classic(data: bytes) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat, whosmat  # slow to import, and seldom needed
    from scipy.io.matlab import matfile_version, varmats_from_mat

    whole = io.BytesIO(data)
    parts = [part for _, part in varmats_from_mat(whole)] if matfile_version(whole)[0] else [whole]
    arrays: dict[str, NDArray[Any]] = {}
    count = 0
    for part in parts:
        try:
            listed = whosmat(part)
        except TypeError:  # an object, such as a string or a datetime, has no shape
            continue
        shapes = {name: shape for name, shape, kind in listed if _is_numeric(kind)}
        require_size(count := count + sum(map(math.prod, shapes.values())))
        wanted = [name for name in shapes if not name.startswith("__")]
        found = loadmat(part, variable_names=wanted) if wanted else {}
        arrays |= {name: found.get(name, np.array("")) for name, _, _ in listed}
    return arrays


def _is_numeric(kind: bytes | str) -> bool:
    """A string or a datetime is stored as whole numbers too."""
    return (kind.decode() if isinstance(kind, bytes) else kind).startswith((*_NUMERIC, "logical"))


def _from_hdf5(data: bytes) -> dict[str, NDArray[Any]]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            'it is a MATLAB 7.3 file, which needs: pip install ".[matlab]". Or save it with -v7.'
        ) from None
    with h5py.File(io.BytesIO(data)) as file:
        # A link, or a data set that is stored elsewhere, would lead to another file.
        own = {k: file[k] for k in file if isinstance(file.get(k, getlink=True), h5py.HardLink)}
        sets = {
            name: each
            for name, each in own.items()
            if isinstance(each, h5py.Dataset) and not (each.external or each.is_virtual)
            if each.dtype.kind in "fiu" and _is_numeric(each.attrs.get("MATLAB_class", b"double"))
        }
        require_size(sum(each.size for each in sets.values()))
        return {k: np.array(sets[k]).T if k in sets else np.array("") for k in own if k[0] != "#"}
