"""Gathers what is wrong with an input, so that the user hears all of it at once."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gpusim._errors import InputError

_MOST_LISTED = 30


class Omission(str):
    """A sentence which says that something is missing. What is missing may yet come from elsewhere."""


class Problems:
    """The sentences to report. `check` raises them as one InputError."""

    def __init__(self) -> None:
        self.sentences: list[str] = []

    def add(self, sentence: str, prefix: str = "") -> None:
        text = prefix + sentence + ("" if sentence.endswith((".", "?")) else ".")
        self.sentences.append(Omission(text) if isinstance(sentence, Omission) else text)

    @contextmanager
    def gathering(self, prefix: str = "") -> Iterator[None]:
        """Records an InputError of the block instead of raising it."""
        try:
            yield
        except InputError as error:
            for sentence in getattr(error, "sentences", error.args):
                self.add(sentence, prefix)

    def check(self) -> None:
        sentences = list(dict.fromkeys(self.sentences))
        if not sentences:
            return
        message = sentences[0]
        if len(sentences) > 1:
            lines = [f"There are {len(sentences):,} problems:", *sentences[:_MOST_LISTED]]
            if len(sentences) > _MOST_LISTED:
                lines.append(f"and {len(sentences) - _MOST_LISTED:,} more.")
            message = "\n- ".join(lines)
        error = InputError(message)
        # Lets an outer `gathering` list them one by one.
        vars(error)["sentences"] = sentences
        raise error


def shown(value: object) -> str:
    """A user's value, short and printable, to quote in a message."""
    if isinstance(value, int) and abs(value) > 10**40:
        return "a huge number"
    text = repr(list(value[:20]) if isinstance(value, tuple) else value)
    if isinstance(value, str):
        text = f'"{text[1:-1]}"'
    return text if len(text) <= 70 else text[:67] + "..."


def nearest(word: str, choices: Iterable[str]) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in choices}
    word = word[:100].lower()
    matches = difflib.get_close_matches(word, by_lower_case, n=1, cutoff=0.65)
    matches = matches or [choice for choice in by_lower_case if len(word) > 3 and word in choice]
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    choices = list(choices)
    if match := nearest(word, choices):
        return f"Did you mean {match}?"
    return f"The choices are {', '.join(choices[:_MOST_LISTED]) or 'none'}."
