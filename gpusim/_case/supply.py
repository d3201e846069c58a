"""The limits on the droplets that sources and breakup bring into a box by time.end."""

from gpusim._case.keys import labelled_modes
from gpusim._case.method import MOST_DROPLETS, check_size
from gpusim._case.open_box import outlook_of
from gpusim._case.schema import CaseTables, Mode
from gpusim._case.spectrum import mode_totals
from gpusim._errors import InputError
from gpusim.physics import mass_of_radius

_MOST_COMPUTABLE = 1e250  # per m^3; no volume makes that overflow, or brings it within the limits


def amount_key(mode: Mode) -> str:
    """The key that says how much of it there is."""
    return "file" if mode.measured else "water_content" if mode.concentration is None else "concentration"


def water_held(case: CaseTables) -> float:
    """Roughly the most that the box holds at one time, in kg/m^3."""
    outlook = outlook_of(case)
    return outlook.water * min(outlook.droplets / outlook.arrivals, 1)


def check_rates(case: CaseTables) -> None:
    """Before the defaults, which cannot follow from an infinite supply."""
    for label, mode in labelled_modes("source", case.source).items():
        if max(mode_totals(mode)) / mode.per * max(case.time.end, 1) > _MOST_COMPUTABLE:
            raise InputError(
                f"{label}.per is {mode.per:.4g} s, so by time.end {label}.{amount_key(mode)} would arrive "
                "too many times to compute with."
            )


def check_supply(case: CaseTables, volume: float) -> None:
    outlook, sources = outlook_of(case), labelled_modes("source", case.source)
    held, arrivals = outlook.droplets * volume, outlook.arrivals * volume
    rates = {label: mode_totals(mode)[0] / mode.per for label, mode in sources.items()}
    if any(rates.values()):
        mode = sources[label := max(rates, key=rates.__getitem__)]
        source = (
            f"By time.end, [{label}] would bring {label}.{amount_key(mode)} in each {label}.per = "
            f"{mode.per:.4g} s, for {case.time.end:.4g} s, into a box.volume of {volume:.4g} m^3. That makes"
        )
        if arrivals > MOST_DROPLETS * (1 + 1e-9):
            raise InputError(f"{source} {arrivals:.4g} droplets, which is over the limit of 1e18 droplets.")
    radius = case.breakup.fragment_radius
    if radius and outlook.water / float(mass_of_radius(radius)) >= outlook.droplets:
        subject = f"With breakup.fragment_radius, a box.volume of {volume:.4g} m^3 would come to hold"
        check_size(case, held, f"{subject} {held:.4g} droplets, which")
    elif any(rates.values()):
        check_size(case, held, f"{source} {held:.4g} droplets at one time, which")
