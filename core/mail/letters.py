from collections.abc import Sequence
from dataclasses import dataclass

MAX_LETTER_ROWS = 25


@dataclass(frozen=True)
class Letter:
    """What a mail says, as plain text. The templates under mail/ lay it out as text and HTML."""

    subject: str
    paragraphs: Sequence[str]
    # A path on this site, as `page_url` gives it, or a whole address.
    link: str = ""
    link_label: str = ""
    columns: Sequence[str] = ()
    # At most MAX_LETTER_ROWS; `more` counts those left out.
    rows: Sequence[Sequence[str]] = ()
    more: int = 0
    # A link that lets its bearer in. The outbox forgets it once the mail has gone.
    link_is_secret: bool = False
