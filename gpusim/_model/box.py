"""A case laid out on its grid."""

from dataclasses import dataclass

from gpusim.physics._water import Floats


@dataclass(frozen=True, eq=False)
class Box:
    """The grid and the expected initial droplets, in SI units."""

    volume: float
    mass_edges: Floats  # bins + 1 rising, positive masses
    counts: Floats  # expected droplets in each bin
    masses: Floats  # their mass: within [lower edge, upper edge] * count, and 0 where the count is
    rain_bin: int  # the first bin that is rain; the number of bins if none is

    @property
    def bins(self) -> int:
        return len(self.counts)
