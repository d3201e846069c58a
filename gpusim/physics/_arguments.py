"""Arguments that may come with units, as the keys of a case do."""

from gpusim._errors import InputError
from gpusim._input.validators import Bounded, plain


def argument_in_si(key: str, value: object, bounds: Bounded) -> float:
    """A number, a text with a unit or a Pint quantity, in SI. Errors start with the key."""
    # NumPy's and xarray's scalars are plain numbers. Pint's are read as text, which keeps their unit.
    if not hasattr(value, "magnitude") and hasattr(value, "item") and getattr(value, "size", 0) == 1:
        value = value.item()
    try:
        return bounds(plain(value))
    except InputError as error:
        sentence = f"{key}: {error}"
        raise InputError(sentence if sentence.endswith("?") else f"{sentence}.") from None
