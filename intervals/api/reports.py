from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase
from rest_framework import serializers

from core.api.fields import FileField, FlagField, MonthField, TimestampField, WholeNumberField
from core.api.filters import Filters
from core.api.responses import ProblemErrorSerializer, json_response, problem_response
from core.api.routes import EVERYONE, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.errors import BadFile, Refusal
from core.web.downloads import download
from generation.api.polling import queued_response, takes_upload, with_location
from generation.api.uploads import UploadResultSerializer
from generation.file_kinds import Result as FileResult
from generation.models import Upload
from generation.operations.entrance import Mode, receive
from generation.operations.loading import LoadOptions
from intervals.formats.answers import OPTIONS, Option
from intervals.models import IntervalReport
from intervals.queries.reports import BULKY, visible_reports, with_standing
from intervals.report_files import export_report
from intervals.results import stored_result
from intervals.rules.checks import Result

routes = Routes("Interval reports")


def _answer_field(option: Option) -> serializers.Field:
    common: dict[str, Any] = {"required": False, "help_text": option.help}
    if option.is_switch:
        return serializers.BooleanField(**common)
    if option.choices:
        return serializers.ChoiceField(list(option.choices), **common)
    if option.repeats:
        common["help_text"] += " Separate them with semicolons."
    return serializers.CharField(max_length=1_000, **common)


class IntervalFileSerializer(InputSerializer):
    file = FileField(help_text="Clean Peak JSON, EDI 867, Green Button XML or a meter export.")
    generator_id = WholeNumberField(
        required=False, help_text="For a file that does not name its unit."
    )
    adjustment = FlagField(help_text="Whether this is a prior-period adjustment.")
    dry_run = FlagField(help_text="Interval data has no dry run, so true is refused.")

    def get_fields(self) -> dict[str, serializers.Field]:
        return super().get_fields() | {name: _answer_field(each) for name, each in OPTIONS.items()}


class FaultyReadingSerializer(serializers.Serializer):
    end = serializers.DateTimeField(allow_null=True, help_text="Null if it has no readable time.")
    place = serializers.CharField(help_text="Its line, segment, JSON path or time.")
    problem = serializers.CharField()


class CheckSerializer(serializers.Serializer):
    code = serializers.CharField()
    result = serializers.ChoiceField([result.value for result in Result])
    message = serializers.CharField()
    count = serializers.IntegerField(help_text="How many readings are at fault.")
    readings = FaultyReadingSerializer(many=True, help_text="The first of them.")


class CheckedReportSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    accepted = serializers.BooleanField()
    status = serializers.ChoiceField(IntervalReport.Standing.values)
    generator_id = serializers.IntegerField(allow_null=True)
    reference = serializers.CharField(allow_null=True)
    vintage = MonthField(allow_null=True)
    begin = serializers.DateField(allow_null=True)
    end = serializers.DateField(allow_null=True)
    readings = serializers.IntegerField()
    total_wh = serializers.IntegerField()
    checks = CheckSerializer(many=True)


class QuestionSerializer(serializers.Serializer):
    option = serializers.CharField(help_text="The field that answers it.")
    message = serializers.CharField()
    choices = serializers.ListField(child=serializers.CharField())
    meters = serializers.ListField(child=serializers.CharField(), help_text="Those that wait.")


class UsedAnswersSerializer(serializers.Serializer):
    meters = serializers.ListField(child=serializers.CharField())
    answers = serializers.DictField(help_text="Given with this file, or kept from an earlier one.")


class IntervalResultSerializer(serializers.Serializer):
    format = serializers.CharField(allow_null=True)
    reports = CheckedReportSerializer(many=True)
    errors = ProblemErrorSerializer(many=True)  # type: ignore[assignment]
    questions = QuestionSerializer(many=True)
    answers = UsedAnswersSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())
    acknowledgment = serializers.CharField(allow_null=True, help_text="The 997 for an EDI file.")


class IntervalReportSerializer(ReadOnlyModelSerializer):
    accepted = serializers.BooleanField(help_text="Whether it passed its checks when it was sent.")
    status = serializers.ChoiceField(IntervalReport.Standing.choices, source="standing")
    generator_id = serializers.IntegerField(source="unit.generator_id", allow_null=True)
    vintage = MonthField(allow_null=True)
    begin = serializers.DateField(source="begin_date", allow_null=True)
    end = serializers.DateField(source="end_date", allow_null=True)
    total_wh = serializers.IntegerField(source="wh")

    class Meta:
        model = IntervalReport
        fields = [
            *("id", "accepted", "status", "generator_id", "reference", "vintage", "begin", "end"),
            *("is_week", "interval_minutes", "readings", "total_wh", "report", "received_at"),
        ]


class IntervalReportDetailSerializer(IntervalReportSerializer):
    checks = CheckSerializer(many=True)

    class Meta:
        model = IntervalReport
        fields = [*IntervalReportSerializer.Meta.fields, "checks"]


class IntervalFilters(Filters):
    generator_id = WholeNumberField(source="unit__generator_id")
    vintage = MonthField()
    status = serializers.ChoiceField(IntervalReport.Standing.values, source="standing")
    since = TimestampField(source="received_at__gte")


def _visible(call: Call) -> QuerySet[IntervalReport]:
    return with_standing(visible_reports(call.actor)).select_related("unit")


@routes.listing("interval-reports/", EVERYONE, IntervalReportSerializer, IntervalFilters)
def list_interval_reports(call: Call) -> QuerySet[IntervalReport]:
    """List interval reports."""
    return _visible(call).defer(*BULKY)


def _response(call: Call, upload: Upload, result: FileResult | None = None) -> HttpResponse:
    result = result or stored_result(upload)
    document = result.as_json()
    if result.accepted:
        return with_location(call, upload, json_response(document, 201))
    code = "checks_failed" if document["reports"] else BadFile.code
    if document["questions"] and not document["reports"]:
        code = "unanswered_question"
    refusal = Refusal(f"Nothing was posted: {result.summary}.", code=code, **document)
    return with_location(call, upload, problem_response(refusal))


@routes.post(
    "interval-reports/",
    EVERYONE,
    IntervalResultSerializer,
    IntervalFileSerializer,
    statuses=(201, 202),
    queued_serializer=UploadResultSerializer,
    **takes_upload(_response),
)
def create_interval_reports(call: Call) -> HttpResponse:
    """Load interval data.

    Send a file, or a Clean Peak report as the JSON body with any options in the query string.
    If no report is accepted the status is 422, and the problem document holds the result.
    """
    file = call.validated_data.pop("file")
    said = {name: call.validated_data.pop(name) for name in OPTIONS if name in call.validated_data}
    said |= {name: text.split(";") for name, text in said.items() if OPTIONS[name].repeats}
    upload, result = receive(
        actor=call.actor,
        now=call.now,
        name=file.name,
        data=file.data,
        options=LoadOptions(**call.validated_data, answers=said),
        kind=Upload.Kind.INTERVALS,
        mode=Mode.ATOMIC,
    )
    return _response(call, upload, result) if result else queued_response(call, upload)


@routes.get("interval-reports/<int:id>/", EVERYONE, IntervalReportDetailSerializer)
def get_interval_report(call: Call, id: int) -> IntervalReport:
    """Read an interval report, with its checks."""
    return get_or_404(_visible(call), pk=id)


@routes.get("interval-reports/<int:id>/csv/", EVERYONE, "text/csv")
def export_interval_csv(call: Call, id: int) -> HttpResponseBase:
    """Download a report's readings as CSV."""
    return download(*export_report(get_interval_report(call, id), "csv"))


@routes.get("interval-reports/<int:id>/green-button/", EVERYONE, "application/atom+xml")
def export_green_button(call: Call, id: int) -> HttpResponseBase:
    """Download a report's readings as Green Button XML."""
    return download(*export_report(get_interval_report(call, id), "xml"))
