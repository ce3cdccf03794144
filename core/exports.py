"""The tables that `export_table` can write. Each app adds its own at start-up."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from core.extensions import ExtensionPoint


class ExportTable(NamedTuple):
    name: str
    columns: Sequence[str]
    # Called in the registry's scope.
    rows: Callable[[], Iterable[Sequence[object]]]


EXPORT_TABLES: ExtensionPoint[ExportTable] = ExtensionPoint()
