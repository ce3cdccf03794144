"""JSON within the stated limits, with exact numbers, and with a path in every error."""

import json
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from core.crowding import CROWDED_OBJECT, has_crowded_object, json_marks
from core.limits import MAX_NAMES, MAX_NESTING, MAX_ROWS
from intervals.formats.contents import MAX_REPORTS, bad_file, over_limit
from intervals.formats.values import printable

_MAX_VALUES = 8 * MAX_ROWS
_DEPTH_CHANGE = dict(zip(b"[{]}", (1, 1, -1, -1), strict=True))
_TOKEN = re.compile(r'"((?:[^"\\]++|\\.)*+)"?(\s*+:)?|[\[\]{},]')


def parse(text: str, read_object: Callable[[list[tuple[str, Any]]], Any]) -> Any:
    """Numbers come back as the bytes that spell them, so none passes through a float."""
    _check_limits(text)
    names: set[str] = set()

    def count_names(pairs: list[tuple[str, Any]]) -> Any:
        if len(pairs) > 2:  # Pairs, such as plain readings, are limited by their number.
            names.update(name for name, _ in pairs)
            if len(names) > MAX_NAMES:
                raise over_limit(MAX_NAMES, "different keys")
        return read_object(pairs)

    try:
        return json.loads(
            text,
            object_pairs_hook=count_names,
            parse_float=str.encode,
            parse_int=str.encode,
            parse_constant=str.encode,
        )
    except json.JSONDecodeError as error:
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            message = "The JSON stops here, unfinished. The file was cut short: send all of it."
        else:
            message = (
                f"This is not valid JSON at character {error.colno} of the line ({error.msg}). "
                "Look for a missing quote or bracket, a comment or a stray comma."
            )
        raise bad_file(message, _path_at(text, error.pos), error.lineno) from None


def _check_limits(text: str) -> None:
    """Check the limits by counting punctuation, before the parser allocates anything."""
    marks = json_marks(text)
    brackets = marks.replace(b",", b"")
    changes = map(_DEPTH_CHANGE.__getitem__, brackets[: 4 * MAX_ROWS])
    if max(accumulate(changes), default=0) > MAX_NESTING:
        raise bad_file(f"The JSON nests more than {MAX_NESTING} deep, which is the limit.")
    if len(brackets) > 2 * (MAX_ROWS + 2 * MAX_REPORTS):
        raise over_limit(MAX_ROWS, "readings")
    if has_crowded_object(marks):
        raise bad_file(f"{CROWDED_OBJECT} Leave out those that the format does not have.")
    if len(marks) - len(brackets) > _MAX_VALUES:
        raise over_limit(_MAX_VALUES, "values")


def _path_at(text: str, position: int) -> str:
    steps: list[int | str] = []
    for token in _TOKEN.finditer(text, 0, position):
        mark = token[0]
        if mark in "[{":
            steps.append(0 if mark == "[" else "")
        elif not steps:
            continue
        elif mark in "]}":
            steps.pop()
        elif token[2]:
            steps[-1] = printable(token[1], 40)
        elif mark == ",":
            steps[-1] = steps[-1] + 1 if isinstance(steps[-1], int) else ""
    return "$" + "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps if s != "")
