import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

MAX_LETTER_ROWS = 25

Item = TypeVar("Item")


@dataclass(frozen=True)
class Letter:
    """What a mail says, as plain text. The templates under mail/ lay it out as text and HTML."""

    subject: str
    paragraphs: Sequence[str]
    # A path on this site, as returned by `page_url`, or an absolute URL.
    link: str = ""
    link_label: str = ""
    columns: Sequence[str] = ()
    # Fill these two with `first_rows`. `more` is the number of rows left out.
    rows: Sequence[Sequence[str]] = ()
    more: int = 0
    # The link contains a secret token, so it is erased from the outbox after delivery.
    link_is_secret: bool = False
    # A sentence, and text that follows it unwrapped, since it is for copying.
    verbatim: Sequence[str] = ()

    @property
    def heading(self) -> str:
        """The subject without the registry's tag, which only an inbox needs."""
        return re.sub(r"^\[[^\]]*\] ", "", self.subject)


def first_rows(
    items: Sequence[Item], cells: Callable[[Item], Sequence[str]] | None = None, *, total: int = 0
) -> dict[str, Any]:
    """The `rows` and `more` arguments of a `Letter`. Pass `total` if `items` is truncated."""
    shown = items[:MAX_LETTER_ROWS]
    return {
        "rows": list(map(cells, shown) if cells else shown),
        "more": (total or len(items)) - len(shown),
    }
