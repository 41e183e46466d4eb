"""Parses a user's TOML within stated limits, so that a huge or deep file is refused at once."""

import re
import tomllib
from itertools import accumulate
from typing import Any

from schemas.limits import MAX_TOML_CHARACTERS, MAX_TOML_DEPTH

_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_LONGEST_MESSAGE = 400


def load_toml(text: str) -> dict[str, Any]:
    """Raises ValueError with a short cause."""
    if len(text) > MAX_TOML_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MAX_TOML_CHARACTERS:,} characters")
    bare = _TEXT_OR_COMMENT.sub("x", text)
    brackets = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.split(r"[=,\n]", bare))
    try:
        if max(*brackets, *dots, 0) <= MAX_TOML_DEPTH:
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(shortened(str(error))) from None
    except RecursionError:  # Brackets inside a string of several lines can hide the depth from the count above.
        pass
    raise ValueError(f"is nested deeper than the limit of {MAX_TOML_DEPTH} levels")


def shortened(message: str) -> str:
    """A message that quotes a long value loses its middle."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} ... {message[-half:]}"
