"""Reading an operator's table of any length, a part at a time, so that memory does not grow."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from core.limits import MAX_LINES, MAX_UPLOAD_BYTES
from core.tables.body import read_body
from core.tables.findings import Findings, Unreadable
from core.tables.header import check_header, find_header
from core.tables.layout import Layout
from core.tables.numbers import Number
from core.tables.reader import Table, note_source, open_sources, parse_columns
from core.tables.text import Source, read_records, text_sources
from core.tables.workbook import is_workbook

ROWS_PER_PART = 50_000
_SAMPLE_BYTES = 8 * 1024 * 1024


def read_parts(path: Path, layout: Layout) -> Iterator[Table]:
    """As `read_table`, but text has no limit of size, and a table may have no rows."""
    table = Table(layout=layout)
    try:
        with _open(path, table) as sources:
            header = find_header(sources, [layout])
            note_source(header.source, sources, table)
            check_header(header, table)
            if header.missing or header.repeated:
                raise _BadHeader
            numbers = [each.name for each in layout.columns if isinstance(each.parser, Number)]
            with closing(read_records(replace(header.source, limits_lines=False))) as records:
                for first in records:
                    part = (each for each in chain([first], islice(records, ROWS_PER_PART - 1)))
                    parse_columns(header, read_body(header, table, part), table)
                    yield table
                    table = Table(layout=layout, sums_above={n: table.sum_of(n) for n in numbers})
        return
    except _BadHeader:
        pass
    except Unreadable as fault:
        table.add_error(*fault.error)
    except UnicodeDecodeError:
        table.add_error(None, None, "The file mixes encodings. Save all of it as UTF-8.")
    except OSError as error:
        table.add_error(None, None, f"The file cannot be read: {error.strerror}.")
    yield table


class _BadHeader(Exception):
    """Its errors are on the table already."""


@contextmanager
def _open(path: Path, findings: Findings) -> Iterator[list[Source]]:
    is_large = path.stat().st_size > MAX_UPLOAD_BYTES
    with path.open("rb") as stream:
        data = stream.read(_SAMPLE_BYTES if is_large else -1)
    if not is_large:
        with open_sources(data, findings, MAX_LINES + 1) as sources:
            yield sources
    elif is_workbook(data):
        limit = MAX_UPLOAD_BYTES // 2**20
        raise Unreadable(f"The workbook is over the limit of {limit} MB. Save the table as CSV.")
    else:
        # Cut between two characters, in UTF-8 as in UTF-16.
        start = data if b"\0" in data else data.rpartition(b"\n")[0] or data
        yield [
            replace(each, open=lambda: path.open("rb")) for each in text_sources(start, findings)
        ]
