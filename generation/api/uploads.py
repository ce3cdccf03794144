from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from core.api.fields import (
    DayField,
    ExactDecimalField,
    FileField,
    FlagField,
    MonthField,
    OptionalTextField,
    TimestampField,
    WholeNumberField,
)
from core.api.filters import Filters, QuerySerializer, SyncFilters, changed_since
from core.api.responses import BYTES, JSON, ProblemErrorSerializer, json_response, problem_response
from core.api.routes import ADMINISTRATOR, EVERYONE, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.db.ordering import has_few_rows, with_position
from core.energy import WH_PER_MWH, mwh_to_wh
from core.errors import BadFile, Conflict, FileError, NotFound, Refusal
from core.limits import MAX_TOTAL_MWH
from core.periods import month_start
from core.web.downloads import download_stored
from core.web.streaming import streamed
from generation.api.polling import queued_response, takes_upload, with_location
from generation.file_kinds import Result, kind_of
from generation.meter_file import MeterRow
from generation.models import ExceptionReport, Upload, UploadRow
from generation.operations.entrance import Mode, NoDryRun, load_json_rows, receive
from generation.operations.exceptions import mark_exceptions_read
from generation.operations.loading import LoadOptions
from generation.queries.uploads import own_uploads
from generation.results import LoadResult, stored_result, stored_row_pieces, stored_rows
from generation.rules.outcomes import Outcome

routes = Routes("Uploads")
MOST_JSON_ROWS = 50_000
# A longer result is streamed.
MOST_ROWS_AT_ONCE = 10_000
_MOST_WH = MAX_TOTAL_MWH * WH_PER_MWH


class OptionsSerializer(InputSerializer):
    infeasible = serializers.ChoiceField(
        ["cancel", "continue"],
        default="cancel",
        help_text="Whether rows above the feasibility limit are left out or posted as pending.",
    )
    adjustment = FlagField(help_text="Whether these are prior-period adjustments.")
    dry_run = FlagField(help_text="Check only.")
    reason = OptionalTextField(
        help_text="Why, as for an administrator's override. It is logged, and mailed with the data."
    )


class FileUploadSerializer(OptionsSerializer):
    file = FileField(help_text="A meter file: CSV, text or a workbook.")


class JsonRowSerializer(InputSerializer):
    """Give `unit_id`, `generator_id` or both, and either `wh` or `mwh`."""

    unit_id = serializers.CharField(required=False, max_length=50)
    generator_id = WholeNumberField(required=False)
    vintage = MonthField(required=False, help_text="Without it, the month of `end`.")
    begin = DayField()
    end = DayField(help_text="The period's last day.")
    wh = WholeNumberField(required=False, min_value=-_MOST_WH, max_value=_MOST_WH)
    mwh = ExactDecimalField(MAX_TOTAL_MWH, required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if not attrs.keys() & {"unit_id", "generator_id"}:
            raise ValidationError("Give a unit_id, a generator_id, or both.")
        if ("wh" in attrs) == ("mwh" in attrs):
            raise ValidationError("Give either wh or mwh.")
        return attrs


class RowsUploadSerializer(OptionsSerializer):
    rows = serializers.ListField(child=JsonRowSerializer(), min_length=1, max_length=MOST_JSON_ROWS)


class CountsSerializer(serializers.Serializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {outcome: serializers.IntegerField() for outcome in Outcome.values}


class RowResultSerializer(serializers.Serializer):
    line = serializers.IntegerField(help_text="A file's line or a JSON row's place, from 1.")
    outcome = serializers.ChoiceField(Outcome.values)
    code = serializers.CharField(allow_null=True)
    message = serializers.CharField()


class StoredRowSerializer(RowResultSerializer):
    def to_representation(self, instance: UploadRow) -> dict[str, Any]:
        return super().to_representation(instance) | {"code": instance.code or None}


class RowFilters(Filters):
    outcome = serializers.ChoiceField(Outcome.values)


class ResultQuerySerializer(QuerySerializer):
    rows = serializers.BooleanField(
        default=True, help_text="False leaves `rows` out. `uploads/{id}/rows/` has them in pages."
    )


class UploadResultSerializer(serializers.Serializer):
    """While the state is `queued`, there is only `id` beside it."""

    id = serializers.IntegerField(allow_null=True, help_text="Null where no upload was kept.")
    state = serializers.ChoiceField(Upload.State.values)
    counts = CountsSerializer(required=False)
    rows = RowResultSerializer(many=True, required=False)
    errors = ProblemErrorSerializer(many=True, required=False)  # type: ignore[assignment]
    error_count = serializers.IntegerField(required=False)
    notes = serializers.ListField(child=serializers.CharField(), required=False)
    reports = serializers.ListField(
        child=serializers.DictField(),
        required=False,
        help_text="For a file of interval data, as `interval-reports/` gives them.",
    )
    format = serializers.CharField(required=False, allow_null=True, help_text="Of interval data.")
    acknowledgment = serializers.CharField(
        required=False, allow_null=True, help_text="The 997 for an EDI file."
    )


class KindField(serializers.ChoiceField):
    """A file that is not recognized yet counts as a meter file."""

    def to_representation(self, value: str) -> str:
        return value or Upload.Kind.FILE


class UploadSerializer(ReadOnlyModelSerializer):
    kind = KindField([c for c in Upload.Kind.choices if c[0] != Upload.Kind.TEST], read_only=True)
    organization = serializers.CharField(source="organization.name")
    counts = serializers.DictField(child=serializers.IntegerField())

    class Meta:
        model = Upload
        fields = [
            *("id", "name", "kind", "state", "organization", "sender_name", "route", "adjustment"),
            *("dry_run", "received_at", "finished_at", "counts", "error_count"),
        ]


class UploadFilters(Filters):
    state = serializers.ChoiceField(Upload.State.values)
    since = TimestampField(source="received_at__gte")


class ExceptionReportSerializer(ReadOnlyModelSerializer):
    reporting_entity = serializers.CharField(source="organization.name")
    unit_id = serializers.CharField(source="given_unit_id")
    generator_id = serializers.IntegerField(source="unit.generator_id", allow_null=True)
    begin = serializers.DateField(source="begin_date")
    end = serializers.DateField(source="end_date")

    class Meta:
        model = ExceptionReport
        fields = [
            *("id", "reporting_entity", "unit_id", "code", "generator_id", "begin", "end", "wh"),
            *("upload", "line", "filed_at", "reviewed_at"),
        ]


class ExceptionFilters(SyncFilters):
    unread = serializers.BooleanField(source="reviewed_at__isnull")

    @staticmethod
    def by_updated_since(since: datetime) -> Q:
        return changed_since(since, "filed_at") | changed_since(since, "reviewed_at")


def _response(call: Call, upload: Upload, result: Result | None = None) -> HttpResponse:
    """Without a `result`, the upload has come through the queue."""
    result = result or _other_result(upload)
    if result is None or isinstance(result, LoadResult):
        document = result.as_json() if result else stored_result(upload)
        return _meter_file_response(call, upload, document)
    document = {"id": None, "rows": [], **result.as_json()}
    if result.accepted:
        response = json_response({"state": Upload.State.DONE, **document}, 201)
    else:
        reason = f"{result.summary.removesuffix('.')}."
        response = problem_response(Refusal(reason, **document | {"code": BadFile.code}))
    return with_location(call, upload, response)


def _meter_file_response(call: Call, upload: Upload, document: dict[str, Any]) -> HttpResponse:
    document["id"] = upload.pk
    if document["errors"]:
        refusal = BadFile([FileError(**e) for e in document["errors"]], document["error_count"])
        refusal.facts = document
        return with_location(call, upload, problem_response(refusal))
    state = upload.state if upload.pk else Upload.State.CHECKED
    return with_location(call, upload, json_response({"state": state, **document}, 201))


def _other_result(upload: Upload) -> Result | None:
    kind = kind_of(upload)
    return kind.stored_result(upload) if kind and kind.stored_result else None


def _uploads(call: Call) -> QuerySet[Upload]:
    """Data transfer tests are left out, since API v1 has no such `kind`."""
    return own_uploads(call.actor).exclude(kind=Upload.Kind.TEST)


@routes.listing("uploads/", EVERYONE, UploadSerializer, UploadFilters)
def list_uploads(call: Call) -> QuerySet[Upload]:
    """List your uploads."""
    return _uploads(call).select_related("organization").defer("errors", "notes")


@routes.post(
    "uploads/",
    EVERYONE,
    UploadResultSerializer,
    FileUploadSerializer,
    statuses=(201, 202),
    json_serializer=RowsUploadSerializer,
    example={
        "rows": [{"unit_id": "W1", "begin": "2025-06-01", "end": "2025-06-30", "mwh": "1250.5"}]
    },
    **takes_upload(_response),
)
def create_upload(call: Call) -> HttpResponse:
    """Load a meter file, or JSON rows.

    A file with a fatal error gives 422 and its `errors`. A meter file over 1 MB gives 202 and a
    `Location` to poll. A holder may load only for its self-reporting units.
    """
    file, rows = call.validated_data.pop("file", None), call.validated_data.pop("rows", None)
    options = LoadOptions(**call.validated_data)
    if file is None:
        loaded = _load_json_rows(call, rows, options)
        return _response(call, loaded.upload or Upload(), loaded)
    sent: dict[str, Any] = {"name": file.name, "data": file.data, "options": options}
    try:
        upload, result = receive(actor=call.actor, now=call.now, mode=Mode.ATOMIC, **sent)
    except NoDryRun as refusal:
        upload = Upload()
        result = LoadResult(errors=[FileError(None, None, refusal.message)], error_count=1)
    return _response(call, upload, result) if result else queued_response(call, upload)


@routes.get(
    "uploads/<int:id>/",
    EVERYONE,
    UploadResultSerializer,
    statuses=(200, 202),
    input_serializer=ResultQuerySerializer,
)
def get_upload(call: Call, id: int) -> HttpResponseBase:
    """Read an upload's result.

    The status is 202 until it is ready, and then 200, also where its `state` is `fatal`.
    """
    upload = get_or_404(_uploads(call), pk=id)
    if upload.state == Upload.State.QUEUED:
        return queued_response(call, upload)
    other, wants_rows = _other_result(upload), call.validated_data["rows"]
    is_long = not other and sum(upload.counts.values()) > MOST_ROWS_AT_ONCE
    document = {"id": upload.pk, "state": upload.state}
    document |= stored_result(upload, with_rows=wants_rows and not is_long)
    document |= other.as_json() if other else {}
    if not wants_rows:
        del document["rows"]
    elif is_long:
        pieces = streamed(stored_row_pieces(upload, document), call.actor.organization_id)
        return StreamingHttpResponse(pieces, content_type=JSON)
    return json_response(document)


@routes.listing("uploads/<int:id>/rows/", EVERYONE, StoredRowSerializer, RowFilters)
def list_upload_rows(call: Call, id: int) -> QuerySet[UploadRow]:
    """List the `rows` of an upload's result, a page at a time."""
    upload = get_or_404(_uploads(call), pk=id)
    if upload.state == Upload.State.QUEUED:
        raise Conflict("This upload is still queued. Poll it until it is ready.", code="queued")
    rows = stored_rows(upload)
    return with_position(rows, are_few=has_few_rows(RowFilters.narrow(rows, call.validated_data)))


@routes.get("uploads/<int:id>/file/", EVERYONE, BYTES)
def download_upload(call: Call, id: int) -> HttpResponseBase:
    """Download the bytes that were sent."""
    if (file := get_or_404(_uploads(call), pk=id).file) is None:
        raise NotFound("This upload has no file.")
    return download_stored(file)


@routes.listing("exceptions/", ADMINISTRATOR, ExceptionReportSerializer, ExceptionFilters)
def list_exception_reports(call: Call) -> QuerySet[ExceptionReport]:
    """List the rows that a QRE sent without being designated for the unit."""
    return ExceptionReport.objects.select_related("organization", "unit")


@routes.post("exceptions/<int:id>/read/", ADMINISTRATOR, ExceptionReportSerializer)
def mark_exception_report_read(call: Call, id: int) -> ExceptionReport:
    """Take an exception report off the queue."""
    call.run(mark_exceptions_read, pks=[id])
    return get_or_404(list_exception_reports(call), pk=id)


def _load_json_rows(call: Call, given: list[dict[str, Any]], options: LoadOptions) -> LoadResult:
    rows = [
        MeterRow(
            line,
            row.get("generator_id"),
            row.get("unit_id", ""),
            row.get("vintage", month_start(row["end"])),
            row["begin"],
            row["end"],
            row["wh"] if "wh" in row else mwh_to_wh(row["mwh"]),
        )
        for line, row in enumerate(given, 1)
    ]
    return load_json_rows(
        actor=call.actor, now=call.now, rows=rows, body=call.json_body, options=options
    )
