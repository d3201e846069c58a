"""The [initial] modes of a case's clouds: of one, as any case has them, and of many at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._case.cloud_values import AMOUNTS, PER_KILOGRAM, are_clear
from gpusim._case.clouds import Clouds
from gpusim._case.keys import labelled_modes
from gpusim._case.schema import CaseTables, Mode
from gpusim._case.spectrum import mean_mass_of, spectrum_of_mode, whole_units
from gpusim._input.cloud_column import CloudColumn, cloud_blocks
from gpusim._input.contents import Measured
from gpusim.physics._air import Air
from gpusim.physics._binned_spectra import TwoMoment, UniformInSize
from gpusim.physics._spectra import Gamma, Lognormal, Monodisperse, Spectrum, Sum, Truncated
from gpusim.physics._water import MASS_TOLERANCE, mass_of_radius

_NO_DROPLETS = Mode(distribution="exponential", concentration=0.0, radius=1e-5)
# For a mode that is empty in every cloud, and must still have keys that can be checked.
_STAND_INS = {
    "concentration": 1e8,
    "water_content": 1e-3,
    "nu": 0.0,
    "geometric_std": 1.5,
    "mass_multiple": 1.0,
}
_STAND_IN_RADIUS = 1e-5


def _is_per_mass(column: CloudColumn) -> bool:
    return column.attributes["units"] in PER_KILOGRAM.values()


def _has_droplets(values: Mapping[str, NDArray]) -> NDArray[np.bool_]:
    """By the values that vary."""
    rows = {key: each.reshape(len(each), -1) for key, each in values.items()}
    is_known = [~np.isnan(each[:, 0]) for each in rows.values()]
    return np.logical_and.reduce(
        is_known + [(rows[key] > 0).any(axis=1) for key in (*AMOUNTS, "measured") if key in rows]
    )


def _measured(column: CloudColumn, concentration: NDArray, origin: str | None = None) -> Measured:
    lower, upper = (tuple(column.attributes[name]) for name in ("lower_radius", "upper_radius"))
    return Measured(lower, upper, tuple(concentration.tolist()), origin=origin)


def first_with_droplets(clouds: Clouds, label: str) -> int | None:
    """In the mode with this label."""
    for block in cloud_blocks(clouds.count, clouds.width):
        if (
            found := _has_droplets({key: each.at(block) for key, each in clouds.keys_of(label).items()})
        ).any():
            return block.start + int(found.argmax())
    return None


def first_settings(clouds: Clouds, label: str, mass_edges: Any) -> dict[str, Any]:
    """The keys of one mode in that cloud, as a user would write them."""
    first, settings = first_with_droplets(clouds, label), dict[str, Any]()
    for key, column in clouds.keys_of(label).items():
        value = _stand_in(key, column, mass_edges) if first is None else column.at(slice(first, first + 1))[0]
        if key == "measured":
            settings[key] = _measured(column, value, column.attributes["origin"])
        elif key != "row" and _is_per_mass(column):
            texts = [f"{each!r} {PER_KILOGRAM[key]}" for each in np.ravel(value).tolist()]
            settings[key] = texts if column.is_by_bin else texts[0]
        else:
            settings[key] = np.asarray(value).tolist()
    return settings


def _stand_in(key: str, column: CloudColumn, mass_edges: Any) -> Any:
    if key == "row" or not column.is_by_bin:
        return 0 if key == "row" else _STAND_INS.get(key, _STAND_IN_RADIUS)
    ones = np.ones(column.values.shape[1])
    fits = key == "water_content" and len(mass_edges) == len(ones) + 1
    return (np.array(mass_edges[1:]) + mass_edges[:-1]) / 2 if fits else ones


def values_in(case: CaseTables, label: str, block: slice) -> dict[str, Any]:
    """Of the keys that vary, per volume, as [cloud, 1] or [cloud, bin]."""
    assert case.clouds
    density, values = Air(case.air.temperature, case.air.pressure).density, {}
    for key, column in case.clouds.keys_of(label).items():
        if key != "row":
            values[key] = column.at(block).astype(float).reshape(block.stop - block.start, -1)
            values[key] *= density if _is_per_mass(column) else 1
    return values


def modes_of_cloud(case: CaseTables, cloud: int) -> tuple[Mode, ...]:
    assert case.clouds
    modes, block = [], slice(cloud, cloud + 1)
    for label, mode in labelled_modes("initial", case.initial).items():
        values, columns = values_in(case, label, block), case.clouds.keys_of(label)
        if values and not _has_droplets(values)[0]:
            modes.append(_NO_DROPLETS)
            continue
        keys: dict[str, Any] = {
            key: tuple(each[0].tolist()) if columns[key].is_by_bin else each.item()
            for key, each in values.items()
        }
        if "measured" in values:
            keys |= {
                "measured": _measured(columns["measured"], values["measured"][0]),
                "row": int(columns["row"].at(block)[0]),
            }
        modes.append(replace(mode, **keys))
    return tuple(modes)


def are_missing(case: CaseTables, block: slice) -> NDArray[np.bool_]:
    assert case.clouds
    values = {name: column.at(block) for name, column in case.clouds.columns.items() if "." in name}
    return np.logical_or.reduce(
        [
            np.isnan(each.reshape(len(each), -1)[:, 0]) & ~are_clear(name, values)
            for name, each in values.items()
        ]
    )


def spectrum_of_clouds(case: CaseTables, block: slice) -> Sum:
    """With a row for each. One that is missing has no droplets."""
    return Sum(tuple(mode_of_clouds(case, label, block) for label in labelled_modes("initial", case.initial)))


def mode_of_clouds(case: CaseTables, label: str, block: slice) -> Spectrum:
    """It has no rows unless some key of it varies."""
    mode, values = labelled_modes("initial", case.initial)[label], values_in(case, label, block)
    if not values:
        return spectrum_of_mode(case, label, mode)
    has_droplets = _has_droplets(values)[:, None]
    # The others get harmless values, and then no droplets.
    own = vars(mode) | {"measured": mode.measured and mode.measured.concentration}
    values = {key: np.where(has_droplets, each, own[key]) for key, each in values.items()}
    many = replace(mode, **values)
    spectrum: Spectrum
    if mode.measured:
        lower, upper = np.array([mode.measured.lower_radius, mode.measured.upper_radius])
        spectrum = UniformInSize(lower, upper, values["measured"] * has_droplets)
    elif mode.mass_edges:
        edges = np.array(mode.mass_edges)
        spectrum = TwoMoment(
            edges[:-1], edges[1:], many.concentration * has_droplets, many.water_content * has_droplets
        )
    else:
        spectrum = _analytic(case, label, many, has_droplets, block)
    if many.max_radius is None:
        return spectrum
    largest = mass_of_radius(many.max_radius)
    if isinstance(spectrum, Monodisperse):
        return replace(
            spectrum, concentration=spectrum.concentration * (spectrum.mass <= largest * (1 + MASS_TOLERANCE))
        )
    return Truncated(spectrum, largest)


def _analytic(
    case: CaseTables, label: str, many: Mode, has_droplets: NDArray[np.bool_], block: slice
) -> Spectrum:
    mean_mass = mean_mass_of(many) * np.ones(has_droplets.shape)
    concentration = (
        many.water_content / mean_mass if many.concentration is None else many.concentration
    ) * has_droplets
    if many.distribution == "monodisperse":
        if case.grid.unit_radius:
            mean_mass = whole_units(
                mean_mass, float(mass_of_radius(case.grid.unit_radius)), label, block.start
            )
        return Monodisperse(concentration, mean_mass)
    if many.geometric_std is not None:
        return Lognormal(concentration, mean_mass, many.geometric_std)
    return Gamma(concentration, mean_mass, 0.0 if many.nu is None else many.nu)
