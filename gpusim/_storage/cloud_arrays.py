"""The clouds' columns in a result, or beside a plan. Those with one value for each are its coordinates."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.clouds import Clouds
from gpusim._input.cloud_column import cloud_blocks
from gpusim._storage import netcdf

Opener = Callable[[], AbstractContextManager[h5py.File]]
_TEXT_BYTES = 64  # that HDF5 takes for a label, beside its characters
_SAMPLED_LABELS = 1000


def coordinate_name(name: str) -> str:
    return name.replace(".", "_")


def coordinates_of(case: Case) -> list[str]:
    columns = case.clouds.columns if case.clouds else {}
    return [coordinate_name(name) for name, column in columns.items() if not column.is_by_bin]


def cloud_bytes(case: Case) -> int:
    if not (clouds := case.clouds):
        return 0
    samples = [column.at(slice(0, min(clouds.count, _SAMPLED_LABELS))) for column in clouds.columns.values()]
    sizes = (
        _TEXT_BYTES + 2 * max(map(len, each)) if each.dtype == object else each[:1].nbytes for each in samples
    )
    return clouds.count * sum(sizes)


def write_clouds(file: h5py.File, clouds: Clouds) -> None:
    file.attrs["clouds_digest"] = clouds.digest
    for name, column in clouds.columns.items():
        first = column.at(slice(0, 1))
        shape, place = (clouds.count, *first.shape[1:]), "clouds/" * column.is_by_bin + coordinate_name(name)
        if first.dtype == object:  # HDF5 has no checksums for text
            dataset = file.create_dataset(place, shape, h5py.string_dtype())
        else:
            dataset = netcdf.checked_dataset(file, place, shape, dtype=first.dtype)
        for block in cloud_blocks(clouds.count, first.size):
            netcdf.ensure_headroom()
            dataset[block] = column.at(block)
        dataset.attrs.update(
            {key: value for key, value in column.attributes.items() if isinstance(value, str)}
        )
        if "cloud" in file and not column.is_by_bin:
            dataset.dims[0].attach_scale(file["cloud"])


class StoredValues:
    """A column that is read when it is sliced. Its file is not held open, since a sweep has thousands."""

    def __init__(self, opened: Opener, digest: str, name: str) -> None:
        self._opened, self._digest, self._name = opened, digest, coordinate_name(name)

    def _dataset(self, file: h5py.File) -> h5py.Dataset:
        if file.attrs["clouds_digest"] != self._digest:
            raise FileNotFoundError("the clouds of a run have been replaced")
        return file[self._name if self._name in file else f"clouds/{self._name}"]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        with self._opened() as file:
            return self._dataset(file).shape

    def __getitem__(self, clouds: slice) -> NDArray:
        with self._opened() as file:
            dataset = self._dataset(file)
            return np.asarray(
                (dataset.asstr() if dataset.dtype == object else dataset)[clouds], dataset.dtype.str
            )
