"""Numbers as people and their programs write them."""

import re
import unicodedata

from gpusim._errors import InputError
from gpusim._input.problems import shown

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_LOOKALIKES = str.maketrans("\u2212\u2013\u2010\u2019", "---'")
_LEADING_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)
    (?: 10(?:\^|\*\*)(?P<power>[+-]?\d+)
      | (?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d_.,]*|[.,]\d+)
        (?:(?:[ed]|\s*[x×*·]\s*10(?:\^|\*\*))(?P<exponent>[+-]?\d+))? )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# 1,000 is a thousand in London and one in Paris.
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED_BY_COMMAS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_GROUPED_BY_POINTS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?")


def plain_characters(text: str) -> str:
    """Replaces typographic signs, blanks and superscripts with those of a keyboard."""
    if text.isascii():
        return text.strip()
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+", lambda match: "^" + match[0].translate(_SUPERSCRIPTS), text)
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()


def split_number(text: str, decimal_mark: str | None = None) -> tuple[str, str] | None:
    """The number that `text` starts with, in Python's spelling, and the rest; None if there is none.

    Without a `decimal_mark`, a point is one, and so is a comma that cannot be grouping thousands.
    """
    text = plain_characters(text)
    match = _LEADING_NUMBER.match(text)
    if not match:
        return None
    digits = re.sub("[ '_]", "", match["digits"] or "1")
    exponent = match["power"] or match["exponent"]
    if decimal_mark is None and not exponent and _AMBIGUOUS_COMMA.fullmatch(digits):
        raise InputError(
            f"the comma in {shown(text)} could mark decimals or thousands: "
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    comma_groups = decimal_mark == "." or digits.count(",") > 1 or "." in digits
    points_group = decimal_mark == "," or digits.count(".") > 1 or "," in digits
    if comma_groups and _GROUPED_BY_COMMAS.fullmatch(digits):
        digits = digits.replace(",", "")
    elif points_group and not exponent and _GROUPED_BY_POINTS.fullmatch(digits):
        digits = digits.replace(".", "")
    digits = digits.replace(",", ".")
    if digits.count(".") > 1:
        return None
    return match["sign"] + digits + (f"e{exponent}" if exponent else ""), text[match.end() :].strip()


def rounded(value: float) -> float:
    """Drops the rounding error of a conversion, so that 9.3 um is the number 9.3e-6."""
    return float(f"{value:.14g}")
