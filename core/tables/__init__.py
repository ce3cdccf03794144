"""The one reader of tables, for CSV and workbooks as people save them, and the one writer.

    layout = Layout("Prices", (Column("month", Month()), Column("price", Number(minimum=0))))
    table = read_table(data, [layout])
    table.raise_for_errors()
    for line, values in table.records(): ...

The stages are `text` or `workbook`, then `header`, `body`, and the columns' parsers.
"""

from core.tables.dates import Day, Month
from core.tables.layout import Column, Context, Layout
from core.tables.numbers import Number, read_number
from core.tables.reader import Table, find_layout, read_table
from core.tables.values import Choice, Identifier, NumberedId, Text, yes_or_no

__all__ = [
    "Choice",
    "Column",
    "Context",
    "Day",
    "Identifier",
    "Layout",
    "Month",
    "Number",
    "NumberedId",
    "Table",
    "Text",
    "find_layout",
    "read_number",
    "read_table",
    "yes_or_no",
]
