"""What the entrance needs to know of each kind of file. Other apps add kinds to meter files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from core.actors import Actor
from core.extensions import ExtensionPoint
from core.progress import Progress
from generation.models import Upload
from generation.rules.outcomes import Verdict


class Result(Protocol):
    """What became of a file."""

    @property
    def accepted(self) -> bool:
        """Whether any of it passed."""

    @property
    def is_flawless(self) -> bool: ...

    @property
    def summary(self) -> str: ...

    def as_json(self) -> dict[str, Any]: ...


class Loader(ABC):
    """A file that has been read, which takes no lock."""

    @property
    def is_unreadable(self) -> bool:
        return False

    def check(self, actor: Actor, upload: Upload, progress: Progress) -> Result:
        """The result with nothing stored. Needed for a meter file, and where `is_unreadable`."""
        raise NotImplementedError

    @abstractmethod
    def load(self, actor: Actor, now: datetime, upload: Upload, progress: Progress) -> Result:
        """Runs under the lock. It sets the upload's state, counts, errors and notes."""


class MustWait(Exception):
    """From `Loader.load`: the file builds on one of its sender's that is still queued."""


class MustAsk(Exception):
    """From `Loader.load`: these rows would end a dispute, and their sender has to confirm that."""

    def __init__(self, verdicts: Sequence[Verdict]) -> None:
        self.verdicts = verdicts


class Receipt(NamedTuple):
    """The result of a `Receiver`."""

    url: str  # the path of its result page
    summary: str
    accepted: bool
    result: dict[str, Any]  # for programs

    @property
    def is_flawless(self) -> bool:
        return self.accepted

    def as_json(self) -> dict[str, Any]:
        return self.result


class Receiver(Protocol):
    def __call__(
        self, *, actor: Actor, now: datetime, name: str, data: bytes, adjustment: bool
    ) -> Receipt:
        """Check the actor's rights, keep the file and load it. A bad file also gets a receipt."""


class FileKind(NamedTuple):
    name: str  # as in "This file holds interval data"
    # Asked of every upload, so it must be quick. None for a kind that the sender has to name.
    claims: Callable[[bytes], bool] | None
    # Used only for a kind without `read`, which keeps its own files and history.
    receive: Receiver | None = None
    key: str = ""  # an `Upload.Kind`
    read: Callable[[Actor, Upload, bytes], Loader] | None = None
    # What a finished upload's result has beyond a meter file's, for programs.
    stored_result: Callable[[Upload], Result] | None = None


FILE_KINDS: ExtensionPoint[FileKind] = ExtensionPoint()

# Given the sender, the time, the upload and its result, in the transaction that finished it.
UPLOAD_FINISHED: ExtensionPoint[Callable[[Actor, datetime, Upload, Result], None]]
UPLOAD_FINISHED = ExtensionPoint()


def detect_kind(data: bytes) -> FileKind | None:
    """None means that the file is to be read as a meter file."""
    return next((kind for kind in FILE_KINDS if kind.claims and kind.claims(data)), None)


def kind_of(upload: Upload) -> FileKind | None:
    """None for meter files and typed entries."""
    return next((kind for kind in FILE_KINDS if kind.read and kind.key == upload.kind), None)
