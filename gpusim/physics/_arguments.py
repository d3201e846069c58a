"""Arguments that may come with units, as the keys of a case do."""

from gpusim._errors import InputError
from gpusim._input.validators import Bounded, plain


def argument_in_si(key: str, value: object, bounds: Bounded) -> float:
    """A number, a text with a unit or a Pint quantity, in SI. Errors start with the key."""
    try:
        return bounds(plain(value))
    except InputError as error:
        sentence = f"{key}: {error}"
        raise InputError(sentence if sentence.endswith("?") else f"{sentence}.") from None
