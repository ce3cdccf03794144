"""The lists of “Where are my certificates?”."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from typing import Any

from django.db.models import F, QuerySet, Value
from django.http import HttpResponseBase

from accounts.access import PageRequest
from accounts.queries.tenures import as_held
from certificates.queries.issuance_status import UnitMonth, unit_months, units_in_month
from certificates.rules.stages import Stage
from core import formats
from core.links import page_url
from core.periods import format_vintage
from core.web.listing import Listing, columns, filters
from core.web.listing.sources import ListRows
from core.web.tones import badge

_TONES = {
    Stage.UNREPORTED: "warn",
    Stage.DISPUTED: "bad",
    Stage.PENDING: "warn",
    Stage.FUELS: "warn",
    Stage.REVIEW: "wait",
    Stage.QUEUED: "wait",
    Stage.ISSUED: "good",
    Stage.CARRIED: "info",
}
# A longer run of unreported months than this is collapsed into one row.
_MOST_UNREPORTED_LISTED = 6


def stage_badge(stage: Stage) -> str:
    return badge(stage, tone=_TONES.get(stage, "neutral"))


def months_of(request: PageRequest, pks: Sequence[int], months: Sequence[date]) -> list[UnitMonth]:
    return unit_months(request.registry, request.registry.today(request.now), pks, months)


def _row(request: PageRequest, found: UnitMonth) -> dict[str, Any]:
    month, status = format_vintage(found.month), found.status
    return {
        "url": page_url(request.registry, "certificates:unit_month", found.unit.pk, month),
        "month": found.month,
        "month_name": formats.vintage(found.month),
        "stage": status.stage,
        "reason": status.reason,
        "must_act": found.must_act,
        "expected_on": status.expected_on,
        "expected_note": "at the earliest" if status.party else "",
        "reported_wh": found.reported_wh,
        "meter_note": found.meter_note,
        "credited_wh": found.credited_wh,
        "certificates": found.certificates,
        "holder_name": found.holder_name,
    }


def month_rows(request: PageRequest, months: list[UnitMonth]) -> list[dict[str, Any]]:
    """`months` are one unit's, oldest first."""
    rows = []
    for stage, alike in groupby(months, key=lambda month: month.status.stage):
        first, *later = (_row(request, month) for month in alike)
        if stage == Stage.UNREPORTED and len(later) >= _MOST_UNREPORTED_LISTED:
            first["reason"] += (
                f" No later month is reported either, up to {later[-1]['month_name']}."
            )
            later = []
        rows += [first, *later]
    return rows


class StatusListing(Listing):
    """The columns that both lists share."""

    stage = columns.Text("Stage", note="reason", css="name")
    reason = columns.Text("Reason", visible=False)
    must_act = columns.Text("Who must act")
    expected_on = columns.Day("Expected", note="expected_note")
    reported_wh = columns.MWh("Reported", note="meter_note")
    credited_wh = columns.MWh("Credited")
    certificates = columns.Integer("Certificates")

    def render_stage(self, value: Stage) -> str:
        return stage_badge(value)

    def value_stage(self, value: Stage) -> str:
        return str(value.label)


class MonthListing(StatusListing):
    month = columns.Link(
        "Vintage", accessor="month_name", to=lambda row: row["url"], css="nowrap", order_by="month"
    )

    search = ["month_name", "reason", "must_act"]
    search_hint = "Month, or who must act"
    filters = {
        "stage": filters.Choice("Stage", Stage.choices),
        "from": filters.Month("From", "month", "gte"),
        "to": filters.Month("To", "month", "lte"),
    }
    ordering = ["-month"]
    noun = "months"
    empty = "Months appear here once the unit has commenced operation."
    page_size = 24

    class Meta:
        sequence = ("month", "...")

    def value_month(self, record: dict[str, Any]) -> str:
        return format_vintage(record["month"])


class UnitListing(StatusListing):
    """Pages through units in the database, and computes issuance status only for those shown."""

    name = columns.Link(
        "Unit",
        accessor="name_then",
        to=lambda unit: unit["url"],
        note="generator_id",
        css="name",
        orderable=True,
    )
    generator_id = columns.Text("Generator ID", visible=False)
    holder_name = columns.Text("Account holder", visible=False)

    search = ["name_then", "generator_id"]
    search_hint = "Unit name or generator ID"
    ordering = ["name_then"]
    noun = "units"
    empty = "Units that were operating in this month appear here."

    class Meta:
        sequence = ("name", "generator_id", "holder_name", "...")
        orderable = False

    def __init__(
        self, request: PageRequest, month: date, only: QuerySet[Any] | None = None
    ) -> None:
        def at_stage(units: QuerySet[Any], name: str, stage: str) -> QuerySet[Any]:
            found = months_of(request, [unit["pk"] for unit in units], [month])
            return units.filter(pk__among=[f.unit.pk for f in found if f.status.stage == stage])

        self.page_request, self.month = request, month
        # This filter only draws the month picker. The view has already applied the month.
        picker = filters.Month("Month")
        picker.method = lambda units, name, value: units
        stages = filters.Choice("Stage", Stage.choices, method=at_stage)
        self.filters = {"month": picker, "stage": stages} if only is None else {"stage": stages}
        units = units_in_month(request.actor, month).alias(month=Value(month))
        if only is not None:
            units = units.filter(pk__in=only)
        name = F("name") if request.actor.is_administrator else as_held("name", "pk", "month")
        units = units.annotate(name_then=name)
        super().__init__(request, units.values("pk", "name_then", "generator_id"))

    def prepare(self, records: list[Any]) -> None:
        found = months_of(self.page_request, [unit["pk"] for unit in records], [self.month])
        for unit, unit_month in zip(records, found, strict=True):
            unit.update(_row(self.page_request, unit_month))

    def download(self) -> HttpResponseBase | None:
        if "download" in self.request.GET:
            self.source = ListRows(self.matching)
            self.prepare(self.matching)
        return super().download()
