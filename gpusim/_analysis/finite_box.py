"""Tells when a box is too small to stand for an infinite one."""

import h5py
import numpy as np

from gpusim.physics._water import Floats

# Against Golovin's and Bott's solutions, the second moment is off by some per cent from about this share on.
_MOST_REFLECTIVITY_IN_ONE_DROP = 0.2


def largest_drop_shares(counts: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Of the reflectivity and of the water, from mean bins as [time, bin]. Zero for an empty box."""
    counts, masses = (np.nan_to_num(each[:, ::-1]) for each in (counts, masses))
    droplet = masses / np.where(counts > 0, counts, np.inf)
    largest = np.diff(np.minimum(np.cumsum(counts, axis=1), 1), prepend=0)

    def share(power: int) -> Floats:
        whole = (counts * droplet**power).sum(axis=1)
        return (largest * droplet**power).sum(axis=1) / np.where(whole > 0, whole, np.inf)

    return share(2), share(1)


def small_box_notes(file: h5py.File, name: str, compared_times: Floats) -> list[str]:
    times = file["time"][()]
    reflectivity, water = largest_drop_shares(file["bin_count_mean"][()], file["bin_mass_mean"][()])
    compared = np.isclose(times[:, None], compared_times, rtol=1e-5, atol=0).any(axis=1)
    small = compared & (reflectivity > _MOST_REFLECTIVITY_IN_ONE_DROP)
    if not small.any():
        return []
    return [
        f"From {times[small][0]:g} s on, the box of {name} is too small to compare with an infinite one: its "
        f"largest drop alone holds up to {reflectivity[small].max():.0%} of the reflectivity and "
        f"{water[small].max():.0%} of the water. A correct solution of the collection equation then differs "
        "from it, most in reflectivity and in the large drops. Raise box.droplets."
    ]
