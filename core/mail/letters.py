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
    # A path on this site, as `page_url` gives it, or a whole address.
    link: str = ""
    link_label: str = ""
    columns: Sequence[str] = ()
    # As `first_rows` gives them; `more` counts those left out.
    rows: Sequence[Sequence[str]] = ()
    more: int = 0
    # A link that lets its bearer in. The outbox forgets it once the mail has gone.
    link_is_secret: bool = False

    @property
    def heading(self) -> str:
        """The subject without the registry's tag, which only an inbox needs."""
        return re.sub(r"^\[[^\]]*\] ", "", self.subject)


def first_rows(
    items: Sequence[Item], cells: Callable[[Item], Sequence[str]] | None = None, *, total: int = 0
) -> dict[str, Any]:
    """A letter's `rows` and `more`. `total` counts the items where only the first are given."""
    shown = items[:MAX_LETTER_ROWS]
    return {
        "rows": list(map(cells, shown) if cells else shown),
        "more": (total or len(items)) - len(shown),
    }
