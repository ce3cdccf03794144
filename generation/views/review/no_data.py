"""The list of periods recorded as no data, shown among the reports and beneath their log."""

from typing import Any

from django.http import HttpResponseBase
from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounts.access import PageRequest
from accounts.queries.tenures import name_in_lists
from core import formats
from core.links import page_url
from core.web.listing import Listing, columns, filters
from core.web.tones import badge
from generation.models import NoDataPeriod
from generation.queries.no_data import open_days, visible_no_data
from generation.queries.uploads import may_load


class NoDataListing(Listing):
    unit = columns.Text("Unit", accessor="unit_name", note="unit__generator_id", css="name")
    generator_id = columns.Text("Generator ID", accessor="unit__generator_id", visible=False)
    begin_date = columns.Day("Period", css="nowrap")
    end_date = columns.Day("Period end", visible=False)
    status = columns.Text("Status", accessor="pk", orderable=False)
    reason = columns.Text("Reason", css="long", orderable=False)
    at = columns.Moment("Recorded", note="actor_name")
    actor_name = columns.Text("Person or key", visible=False)
    route = columns.Text("Route", visible=False)
    fill = columns.Text("", accessor="pk", orderable=False, exclude_from_export=True)

    search = ["unit_name", "unit__generator_id", "qre_unit_id"]
    search_hint = "Unit name or ID"
    filters = {"unit": filters.Id("Unit")}
    ordering = ["-begin_date"]
    noun = "periods without data"
    empty = "Where a meter's data is lost for good, the administrator records the period here."

    def __init__(self, request: PageRequest, unit_pk: int | None = None, **options: Any) -> None:
        records = visible_no_data(request.actor).select_related("unit")
        records = records.annotate(unit_name=name_in_lists(request.actor))
        may_fill = request.actor.can_write and may_load(request.actor)
        super().__init__(
            request,
            records.filter(unit=unit_pk) if unit_pk else records,
            exclude=[] if may_fill else ["fill"],
            **options,
        )

    def prepare(self, records: list[Any]) -> None:
        self.open_days = open_days(records)

    def download(self) -> HttpResponseBase | None:
        if self.prefix + "download" in self.request.GET:
            self.prepare(list(self.matching))
        return super().download()

    def render_begin_date(self, record: NoDataPeriod) -> str:
        return formats.period(*record.period)

    def render_status(self, record: NoDataPeriod) -> SafeString:
        label, detail = self._status(record)
        mark = badge("no_data", label, "good" if label == "Filled" else "neutral")
        return format_html("{}<small>{}</small>", mark, detail)

    def value_status(self, record: NoDataPeriod) -> str:
        return ". ".join(filter(None, self._status(record)))

    def render_fill(self, record: Any) -> str:
        if not (days := self.open_days[record.pk]):
            return ""
        given = {"generator_id": record.unit.generator_id, **days[0]._asdict()}
        url = page_url(self.request.registry, "generation:adjust", **given)
        link = '<a class="button small" href="{}" aria-label="Fill {}, {}">Fill</a>'
        return format_html(link, url, record.unit_name, record.period)

    def _status(self, record: NoDataPeriod) -> tuple[str, str]:
        days = self.open_days[record.pk]
        if days in ([], [record.period]):
            return "No data" if days else "Filled", ""
        runs = "; ".join(formats.period(*run) for run in days)
        return "Partly filled", f"Still no data for {runs}"
