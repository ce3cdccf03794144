"""When two spellings are one organization's name."""

import unicodedata

# What a word processor puts in place of the keyboard's marks.
_TYPOGRAPHIC = str.maketrans("‘’“”‐‑–—", "''\"\"----")


def name_key(name: str) -> str:
    """The same for names that differ only in case, spacing, or the style of quotes and dashes."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().translate(_TYPOGRAPHIC).split())
