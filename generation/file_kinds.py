"""Other kinds of file that may be sent wherever a meter file may, told apart by their content."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from core.actors import Actor
from core.extensions import ExtensionPoint


class Receipt(NamedTuple):
    """What became of a file."""

    url: str  # the path of its result page
    summary: str
    accepted: bool
    result: dict[str, Any]  # for programs


class Receiver(Protocol):
    def __call__(
        self, *, actor: Actor, now: datetime, name: str, data: bytes, adjustment: bool
    ) -> Receipt:
        """Check the actor's rights, keep the file and load it. A bad file also gets a receipt."""


class FileKind(NamedTuple):
    name: str  # as in "This file holds interval data"
    claims: Callable[[bytes], bool]  # asked of every upload, so it must be quick
    receive: Receiver


FILE_KINDS: ExtensionPoint[FileKind] = ExtensionPoint()


def claimant(data: bytes) -> FileKind | None:
    """None means that the file is to be read as a meter file."""
    return next((kind for kind in FILE_KINDS if kind.claims(data)), None)
