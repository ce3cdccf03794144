from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest

from certificates.models.batches import QUANTITY
from core.web.listing import Listing, columns


class Numbered(columns.Link):
    """Reads "Transfer 4", since a lone digit is too small to click. It downloads as the number."""

    css = "nowrap"

    def render(self, value: Any, record: Any, table: Any) -> str:
        return super().render(str(record), record, table)


class SerialListing(Listing):
    """Ranges of serials: holdings, or an operation's entries."""

    serial = columns.Code("Serial numbers", order_by=("batch_id", "first"))
    unit = columns.Text("Unit", accessor="batch__unit_name", css="name")
    fuel = columns.Text("Fuel", accessor="batch__fuel")
    vintage = columns.Vintage("Vintage", accessor="batch__vintage")
    programs = columns.Text("Eligibility", accessor="batch__programs", orderable=False)
    quantity = columns.Integer("Certificates", order_by="size")
    generator_id = columns.Text("Generator ID", accessor="batch__generator_id", visible=False)
    location = columns.Text("State", accessor="batch__unit_state", visible=False)
    first = columns.Text("First serial", visible=False)
    last = columns.Text("Last serial", visible=False)

    search = ["batch__unit_name", "batch__generator_id"]
    search_hint = "Unit name or generator ID"
    ordering: Any = ["pk"]
    noun = "serial ranges"

    def __init__(self, request: HttpRequest, rows: QuerySet[Any], **options: Any) -> None:
        super().__init__(request, rows.select_related("batch").alias(size=QUANTITY), **options)

    def render_programs(self, record: Any) -> str:
        return ", ".join(record.batch.program_codes)

    value_programs = render_programs
