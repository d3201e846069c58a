"""Markdown tables, and their places in the page."""

import re
from collections.abc import Mapping, Sequence

from gpusim import InputError

# By the name in its markers. The first row is the heading.
Tables = Mapping[str, Sequence[Sequence[str]]]
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(number: float) -> str:
    return "10" + str(int(f"{number:e}".partition("e")[2])).translate(_RAISED)


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    heading, *body = (f"| {' | '.join(row)} |\n" for row in rows)
    return "".join([heading, "|---" * len(rows[0]) + "|\n", *body])


def with_tables(page: str, tables: Tables) -> str:
    """Replaces what stands between `<!-- table NAME -->` and `<!-- end -->`, and nothing else."""
    for name, rows in tables.items():
        start = f"<!-- table {name} -->\n"
        places = list(re.finditer(f"{re.escape(start)}((?:(?!<!--).)*)<!-- end -->", page, re.DOTALL))
        if len(places) != 1:
            raise InputError(f"The page must hold {start.strip()} once, followed by <!-- end -->.")
        first, last = places[0].span(1)
        page = f"{page[:first]}\n{_markdown(rows)}\n{page[last:]}"
    return page
