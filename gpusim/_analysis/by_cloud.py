"""The figures of each of a result's clouds, over its realizations."""

from typing import Any, NamedTuple

import h5py
import numpy as np

from gpusim._analysis.moments import Moments, moments_of, row_blocks
from gpusim._errors import InputError
from gpusim._input.cloud_column import dates_of


class CloudCoordinate(NamedTuple):
    name: str
    units: str
    long_name: str
    values: np.ndarray  # dates, numbers or text

    @property
    def is_key(self) -> bool:
        return self.name.startswith("initial_")


def has_clouds(file: h5py.File) -> bool:
    return "cloud" in file


def require_spectra(file: h5py.File) -> None:
    if "spectrum_mean" not in file:
        raise InputError("The spectra were not stored. Run with output.bin_statistics = true.")


def cloud_coordinates(file: h5py.File, clouds: slice = slice(None)) -> list[CloudCoordinate]:
    """The first is the index."""
    found = []
    for name in ("cloud", *file.attrs["coordinates"].split()[1:]):
        dataset = file[name]
        values, attributes = (dataset.asstr() if dataset.dtype == object else dataset)[clouds], dataset.attrs
        dates = dates_of({key: attributes[key] for key in ("units", "calendar") if key in attributes}, values)
        units = attributes.get("units", "") if dates is None else ""
        found.append(
            CloudCoordinate(name, units, attributes["long_name"], values if dates is None else dates)
        )
    return found


def as_plain(values: np.ndarray) -> np.ndarray:
    """With dates as ISO text, to the second unless any needs more."""
    if values.dtype.kind != "M":
        return values
    values = (values + np.timedelta64(500, "ns")).astype("M8[us]")
    unit: Any = "us" if (values[~np.isnat(values)].astype(np.int64) % 10**6).any() else "s"
    return np.where(np.isnat(values), "", np.datetime_as_string(values, unit)).astype(object)


def cloud_moments(dataset: h5py.Dataset, clouds: slice, *output: int) -> Moments:
    """Of an event time, or of a time series at one output or at all."""
    return moments_of([dataset[(clouds, slice(None), *output)].swapaxes(0, 1)])


def all_cloud_moments(dataset: h5py.Dataset, *output: int) -> Moments:
    blocks = [cloud_moments(dataset, clouds, *output) for clouds in row_blocks(dataset)]
    return Moments(*map(np.concatenate, zip(*blocks, strict=True)))


def known_clouds(file: h5py.File, clouds: slice = slice(None)) -> np.ndarray:
    """Those that are not missing."""
    return file["members"][clouds, 0] > 0


def across_clouds(moments: Moments) -> dict[str, float]:
    """How the clouds' means differ, and the root mean square of their spreads by chance."""
    means, spreads = (each[~np.isnan(each)] for each in (moments.mean, moments.std))
    ranks = np.quantile(means, [0, 0.5, 1]).tolist() if means.size else [np.nan] * 3
    return {
        "clouds": len(means),
        **dict(zip(("least", "median", "most"), ranks, strict=True)),
        "std_by_chance": float(np.sqrt(np.mean(spreads**2))) if spreads.size else np.nan,
    }
