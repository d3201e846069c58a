"""Sentences and tables, laid out as plain text or for a notebook."""

import html
import math
import re
from typing import Any, NamedTuple


class Table(NamedTuple):
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


FALLEN_RAIN = "For onset, rain that has fallen out still counts, both as rain and as water."
Figures = dict[str, Any]  # numbers by name, ready for JSON
Report = list[str | Table]  # an empty string parts paragraphs


def as_text(report: Report) -> str:
    lines = []
    for block in report:
        if isinstance(block, str):
            lines.append(block)
        else:
            rows = [block.headings, *block.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
    # A file's name may hold bytes that are not text, which could not be printed.
    return "\n".join(lines).encode(errors="replace").decode()


def as_html(report: Report) -> str:
    def row(tag: str, cells: tuple[str, ...]) -> str:
        content = "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{content}</tr>"

    parts = [
        f"<p>{html.escape(block)}</p>"
        if isinstance(block, str)
        else f"<table><thead>{row('th', block.headings)}</thead>"
        f"<tbody>{''.join(row('td', cells) for cells in block.rows)}</tbody></table>"
        for block in report
        if block
    ]
    # These classes stop notebooks from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def figure(value: float | None, form: str = ".5g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def resolving(value: float | None, scale: float | None) -> str:
    """With at least five digits, and with enough to show a difference of a hundredth of `scale`."""
    if not value or not scale or not math.isfinite(value + scale):
        return figure(value)
    digits = min(max(math.floor(math.log10(abs(value / scale))) + 3, 5), 15)
    if abs(value) < 1e5:
        return figure(value, f".{digits}g")
    return re.sub(r"\.?0*e", "e", figure(value, f".{digits - 1}e"))


def with_error(value: float | None, error: float | None) -> str:
    """The error to two digits, and the value to the same place."""
    if value is None or not error or math.isnan(value + error):
        return figure(value)
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -2 <= power <= 5 else power
    places = max(1 - math.floor(math.log10(error)) + power, 0)
    text = f"{value / 10.0**power:.{places}f} +/- {error / 10.0**power:.{places}f}"
    return f"({text})e{power:+03d}" if power else text


def spaced_rows(count: int, most: int) -> list[int]:
    """Evenly spaced, and ending with the last."""
    return list(range(count - 1, -1, -math.ceil(count / most)))[::-1]


def shortened(text: str, longest: int = 60) -> str:
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}"


def percent_above(share: float) -> str:
    """To three digits, rounded up, so that an upper bound stays one."""
    step = 10.0 ** (math.floor(math.log10(100 * share)) - 2)
    return f"{math.ceil(round(100 * share / step, 9)) * step:.3g}%"
