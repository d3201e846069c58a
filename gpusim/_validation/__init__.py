"""What `gpusim validate` runs: checks of a backend against answers that are known without it."""

from collections.abc import Callable

from gpusim._validation import (
    agreement,
    collins,
    exact_laws,
    huge_box,
    master_equation,
    rain_shaft,
    rare_merger,
    single_droplets,
)
from gpusim._validation.histories import Starter
from gpusim._validation.measurement import Measurement

CHECKS: dict[str, Callable[[Starter], list[Measurement]]] = {
    "Collins' example: 1.089 droplets in bin 17": collins.worked_example,
    "Collins' clamp in a cloud of fractional counts": collins.fractional_cloud,
    "The wait of two droplets": exact_laws.two_droplets,
    "Constant kernel: the death chain": exact_laws.death_chain,
    "Additive kernel: the binomial law": exact_laws.binomial_law,
    "Additive kernel: Golovin's solution": exact_laws.golovin_second_moment,
    "Hall kernel: the master equation": master_equation.thirty_droplets,
    "The exponential law: onset, against single droplets": single_droplets.onset_of_a_thousand,
    "Leaping: the count in a box of 1e12 droplets": huge_box.count_in_a_huge_box,
    "A column: drops that only fall": rain_shaft.falling_alone,
    "A column: a steady shaft of rain": rain_shaft.fed_from_above,
    "A rare event: thirty droplets all merge early": rare_merger.early_merger,
    "Realizations with the same bits as on numpy": agreement.same_bits_as_numpy,
}
