from typing import Any

from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounts.access import PageRequest
from core import formats
from core.actors import Route
from core.links import page_url
from core.web.listing import Listing, columns, filters
from core.web.tones import badge
from generation.models import Upload, UploadRow
from generation.rules.outcomes import Code, Outcome
from generation.rules.review import status_label
from generation.views.uploads.parts import state_badge, summary

# Most urgent first. Each has a label for a real load and one for a check.
OUTCOME_LABELS = {
    Outcome.REJECTED: ("Rejected", "Would be rejected"),
    Outcome.CANCELLED: ("Cancelled", "Would be cancelled"),
    Outcome.PENDING: ("Pending", "Above the limit"),
    Outcome.POSTED: ("Posted", "Would post"),
    Outcome.UNCHANGED: ("Unchanged", "Unchanged"),
}


def outcome_label(outcome: str, upload: Upload) -> str:
    if outcome == Outcome.PENDING and upload.has_readings and upload.state != Upload.State.DONE:
        return "Would be pending"  # It may only be late.
    return OUTCOME_LABELS[Outcome(outcome)][upload.state != Upload.State.DONE]


class RowListing(Listing):
    line = columns.Integer("Line")
    unit_name = columns.Text("Unit", empty_values=(), css="name")
    given_generator_id = columns.Integer("Generator ID", visible=False)
    given_unit_id = columns.Text("Unit ID", visible=False)
    vintage = columns.Vintage("Vintage", visible=False)
    begin_date = columns.Day("Period")
    end_date = columns.Day("Period end", visible=False)
    old_wh = columns.MWh("Before")
    wh = columns.MWh("Reported")
    outcome = columns.Text("Result", css="long", order_by=("outcome", "line"))
    code = columns.Text("Reason", visible=False)
    message = columns.Text("Message", visible=False)

    search = ["given_unit_id", "given_generator_id", "unit_name"]
    search_hint = "Unit name or ID"
    filters = {"code": filters.Choice("Reason", Code.choices)}
    noun = "rows"
    empty = "No row of this upload had this result."
    request: PageRequest
    upload: Upload

    def render_unit_name(self, record: Any) -> SafeString:
        given = record.given_unit_id or record.given_generator_id
        if record.unit is None:
            return format_html('<span class="code">{}</span>', given)
        name = record.unit_name
        if record.report_id and record.outcome != Outcome.REJECTED:
            url = page_url(self.request.registry, "generation:report", record.report_id)
            name = format_html('<a href="{}">{}</a>', url, name)
        return format_html("{}<small>{}</small>", name, given)

    def value_unit_name(self, record: Any) -> str:
        return record.unit_name or ""

    def _is_bare_reading(self, record: UploadRow) -> bool:
        """A baseline, or a reading that was rejected before it made a row."""
        return self.upload.has_readings and record.limit_wh is None

    def render_wh(self, record: UploadRow) -> str:
        return formats.NOTHING if self._is_bare_reading(record) else formats.mwh(record.wh)

    def render_begin_date(self, record: UploadRow) -> SafeString:
        if self._is_bare_reading(record):
            return format_html("Read on {}", formats.day(record.end_date))
        return format_html(
            "{}<small>Vintage {}</small>",
            formats.period(record.begin_date, record.end_date),
            formats.vintage(record.vintage),
        )

    def render_old_wh(self, record: UploadRow) -> SafeString:
        status = status_label(record.old_status, self.request.registry.short_name)
        return format_html("{}<small>{}</small>", formats.mwh(record.old_wh), status)

    def render_outcome(self, record: UploadRow) -> SafeString:
        label = outcome_label(record.outcome, self.upload)
        detail = record.message
        if getattr(record, "needs_no_action", False):
            return format_html("{}<small>{}</small>", badge("", "No action needed"), detail)
        if record.code == Code.SUPERSEDED:
            label = Code.SUPERSEDED.label
        elif record.outcome == Outcome.REJECTED:
            label = f"{label}: {record.get_code_display()}"
        elif record.outcome == Outcome.POSTED and not detail:
            detail = status_label(record.status, self.request.registry.short_name)
        return format_html("{}<small>{}</small>", badge(record.outcome, label), detail)

    def value_outcome(self, record: UploadRow) -> str:
        return outcome_label(record.outcome, self.upload)


class ErrorListing(Listing):
    line = columns.Integer("Line")
    column = columns.Code("Column")
    message = columns.Text("What is wrong, and what to do", css="long", orderable=False)

    search = ["column", "message"]
    search_hint = "Column or value"
    noun = "errors"


class UploadListing(Listing):
    name = columns.Link("File", to="generation:upload", css="name", note="get_kind_display")
    received_at = columns.Moment("Sent")
    organization = columns.Text("Organization", accessor="organization__name")
    sender_name = columns.Text("By", note="get_route_display")
    state = columns.Text("Result")
    counted = columns.Text("Rows", accessor="summary", orderable=False, empty_values=())
    adjustment = columns.YesNo("Adjustment", visible=False)
    sha256 = columns.Code("SHA-256", accessor="file__sha256", visible=False)
    original = columns.Text("", accessor="file_id", orderable=False, exclude_from_export=True)

    search = ["name", "sender_name", "organization__name"]
    search_hint = "File name or sender"
    filters = {
        "state": filters.Choice("Result", Upload.State.choices),
        "kind": filters.Choice("Kind", Upload.Kind.choices),
        "route": filters.Choice("Route", [c for c in Route.choices if c[0] != Route.SCHEDULE]),
        "since": filters.Since("From", "received_at"),
        "until": filters.Until("To", "received_at"),
    }
    ordering = ["-received_at"]
    noun = "uploads"
    empty = "Every file sent from Meter Data Loading, the API or SFTP is kept here with its result."
    request: PageRequest

    def render_state(self, record: Upload) -> SafeString:
        return state_badge(record)

    def render_counted(self, record: Upload) -> str:
        return summary(record)

    value_counted = render_counted

    def render_original(self, record: Upload) -> SafeString:
        url = page_url(self.request.registry, "generation:upload_file", record.pk)
        return format_html(
            '<a href="{}" aria-label="Original of {}">Original</a>', url, record.name
        )
