"""Names that a route does not know. They are listed in a header, or refused on request."""

import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

from rest_framework.fields import BooleanField, Field

from core.errors import FileError, Refusal

IGNORED_HEADER = "Wattledger-Ignored"
STRICT = "handling=strict"
# Together these keep the header within the 4 KB that a proxy allows for all of them.
_MOST_NAMES, _LONGEST_NAME = 20, 80
_MORE = "..."


def ignored_names(serializer: Field, values: Mapping[str, Any]) -> list[str]:
    """Each once, as a path such as `items[].price`, percent-encoded. `...` stands for any more."""
    names: dict[str, None] = {}
    for path in _unknown(serializer, values, ""):
        name = quote(path[:_LONGEST_NAME], safe="[]", errors="replace")[:_LONGEST_NAME] or '""'
        if name not in names and len(names) == _MOST_NAMES:
            return [*names, _MORE]
        names[name] = None
    return list(names)


def refusal_of(names: list[str]) -> Refusal:
    cure = "This route does not know this name. Correct it or leave it out."
    return Refusal(
        f"This route does not know: {', '.join(names)}. Correct each or leave it out.",
        code="unknown_names",
        field=names[0],
        errors=[FileError(None, name, cure)._asdict() for name in names if name != _MORE],
    )


def refuse_dry_run(serializer: Any, values: Mapping[str, Any]) -> None:
    """A route that has none would otherwise do for good what was only to be tried."""
    if "dry_run" in serializer.fields:
        return
    for name, value in values.items():
        is_off = value is None or str(value).lower() in BooleanField.FALSE_VALUES
        if re.fullmatch("dry[-_]?run", name, re.IGNORECASE) and not is_off:
            message = f"This route has no dry run, so nothing was done. To do it, leave {name} out."
            raise Refusal(message, code="no_dry_run", field=name)


def _unknown(field: Any, value: Any, path: str) -> Iterator[str]:
    """A field that reads more names than it declares says which in its `also_knows(name)`."""
    if isinstance(value, list) and hasattr(field, "child"):
        for item in value:
            yield from _unknown(field.child, item, f"{path}[]")
    elif isinstance(value, Mapping) and (hasattr(field, "fields") or hasattr(field, "also_knows")):
        declared, prefix = getattr(field, "fields", {}), f"{path}." if path else ""
        for name, inner in value.items():
            if name not in declared:
                if not (hasattr(field, "also_knows") and field.also_knows(name)):
                    yield prefix + name
            elif isinstance(inner, list | dict):
                yield from _unknown(declared[name], inner, prefix + name)
