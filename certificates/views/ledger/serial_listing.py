from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpRequest

from certificates.models import Entry
from certificates.models.batches import QUANTITY
from certificates.models.entries import amended_by_then
from certificates.queries.public import Serials, serials_named_by
from core.web.listing import Listing, columns


class NumberedLink(columns.Link):
    """Reads "Transfer 4", since a lone digit is too small to click. It downloads as the number."""

    css = "nowrap"

    def render(self, value: Any, record: Any, table: Any) -> str:
        return super().render(str(record), record, table)


class SerialSearchListing(Listing):
    """A list whose search also takes a serial, a range or a batch."""

    def having_serials(self, serials: Serials) -> Q:
        """Override where the rows are not ranges of serials themselves."""
        return serials.overlap

    def find_words(self, words: list[str]) -> None:
        super().find(words)

    def find(self, words: list[str]) -> None:
        # The whole text, since a serial pasted with spaces may have more words than are searched.
        if serials := serials_named_by(self.form.cleaned_data["q"]):
            self.source.rows = self.matching.filter(self.having_serials(serials))
        else:
            self.find_words(words)


class SerialListing(SerialSearchListing):
    """Ranges of serials: holdings, or an operation's entries."""

    serial = columns.Code("Serial numbers", order_by=("batch_id", "first"))
    unit = columns.Text("Unit", accessor="batch__unit_name", css="name")
    fuel = columns.Text("Fuel", accessor="batch__fuel")
    vintage = columns.Vintage("Vintage", accessor="batch__vintage")
    programs = columns.Text("Eligibility", accessor="program_codes", orderable=False)
    quantity = columns.Integer("Certificates", order_by="size")
    generator_id = columns.Text("Generator ID", accessor="batch__generator_id", visible=False)
    location = columns.Text("State", accessor="batch__unit_state", visible=False)
    first = columns.Text("First serial", visible=False)
    last = columns.Text("Last serial", visible=False)

    search = ["batch__unit_name", "batch__generator_id"]
    search_hint = "Serial, unit or generator ID"
    ordering: Any = ["pk"]
    noun = "serial ranges"

    def __init__(self, request: HttpRequest, rows: QuerySet[Any], **options: Any) -> None:
        if rows.model is Entry and "amended_programs" not in rows.query.annotations:
            rows = rows.annotate(amended_programs=amended_by_then())
        super().__init__(request, rows.select_related("batch").alias(size=QUANTITY), **options)

    def render_programs(self, record: Any) -> str:
        return ", ".join(record.program_codes) or self.default

    def value_programs(self, record: Any) -> str:
        return ", ".join(record.program_codes)
