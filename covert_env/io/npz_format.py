"""Traces as NumPy archives: one array for each quantity, with time as its first axis."""

import io
import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from covert_env.errors import InputError
from covert_env.io.table import (
    FORMAT,
    MAX_FILE_BYTES,
    Quantity,
    Table,
    Units,
    heading,
    require_size,
    require_trace_format,
)
from covert_env.io.unread import Unread

_LABELS = "_labels"
_MOST_ARRAYS = 1000


def npz_arrays(data: bytes) -> dict[str, NDArray[Any]]:
    """As np.load, but every size is checked before it is allocated."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            _require_bounded(members)
            require_size(sum(_count(archive.open(member), member) for member in members))
            return {
                member.filename.removesuffix(".npy").lower(): npy.read_array(
                    archive.open(member), allow_pickle=False
                )
                for member in members
            }
    except InputError:
        raise
    except Exception as error:
        # For a damaged archive, zipfile, zlib and NumPy raise a dozen unrelated types.
        raise InputError(f"it is not an archive as numpy.savez writes it: {error}") from None


def named_arrays(arrays: dict[str, NDArray[Any]], units: Units) -> Table:
    """The arrays that `units` names, of an NPZ or a MATLAB file."""
    if (version := arrays.pop("format", None)) is not None:
        if version.size != 1 or version.dtype.kind not in "fiu":
            raise InputError("format must be one number.")
        require_trace_format(version.item())
    series: dict[str, Quantity] = {}
    ignored = []
    for name, values in arrays.items():
        if (found := heading(name, units)) is None or found.label:
            ignored += [] if name.removesuffix(_LABELS) in units.keys() - {name} else [name]
        elif found.quantity in series:
            raise InputError(f"two arrays hold {found.quantity}.")
        else:
            labels = arrays.get(found.quantity + _LABELS)
            series[found.quantity] = _series(name, values, found.unit, labels)
    unread = Unread(ignored)
    for name in unread.counts:
        for value in arrays[name].flat:
            unread.add(name, str(value))
    return Table(series, unread, lambda row: f"row {row}")


def write_trace_npz(file: BinaryIO, series: Mapping[str, Quantity]) -> None:
    """Write the labels too, so that a scenario in another order cannot misread the arrays."""
    arrays: dict[str, Any] = {"format": FORMAT}
    for quantity, (values, unit, labels) in series.items():
        arrays[f"{quantity}_{unit}"] = values
        if labels:
            arrays[quantity + _LABELS] = np.reshape(labels, values.shape[1:])
    np.savez(file, **arrays)


def _series(name: str, values: NDArray[Any], unit: str, labels: NDArray[Any] | None) -> Quantity:
    if values.dtype.kind not in "fiu" or values.ndim == 0:
        raise InputError(f"{name} must be an array of real numbers, with time as its first axis.")
    if labels is None:
        return Quantity(values, unit, ())
    if labels.dtype.kind != "U" or labels.shape != values.shape[1:]:
        raise InputError(f"the labels of {name} must be text, of shape {values.shape[1:]}.")
    return Quantity(values, unit, tuple(labels.ravel().tolist()))


def _require_bounded(members: list[zipfile.ZipInfo]) -> None:
    if len({member.filename.lower() for member in members}) < len(members):
        raise InputError("two arrays have the same name.")
    if len(members) > _MOST_ARRAYS:
        raise InputError(f"it holds {len(members):,} arrays. The limit is {_MOST_ARRAYS:,}.")
    if (size := sum(member.file_size for member in members)) > MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks to {size:,} bytes. The limit is {MAX_FILE_BYTES >> 20:,} MiB."
        )
    # zipfile unpacks the other methods without regard to the size that a member declares.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError("it is compressed by a method that NumPy does not use.")


def _count(file: IO[bytes], member: zipfile.ZipInfo) -> int:
    """How many values a member holds, once its header is known to be honest."""
    with file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(f"{member.filename} holds Python objects, which are never loaded.")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > member.file_size:
        raise InputError(f"{member.filename} is damaged: it is too small for its shape {shape}.")
    return math.prod(shape)
