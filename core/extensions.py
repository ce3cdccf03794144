"""Extension points, by which an earlier app asks a later one without importing it."""

from collections.abc import Iterator
from typing import Generic, TypeVar

Entry = TypeVar("Entry")


class ExtensionPoint(Generic[Entry]):
    """Defined at module level by the app that asks; filled in other apps' `ready()`."""

    def __init__(self) -> None:
        self._entries: list[Entry] = []

    def add(self, *entries: Entry) -> None:
        self._entries.extend(entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries)
