from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from core.api.fields import (
    ExactDecimalField,
    MonthField,
    OptionalTextField,
    TimestampField,
    WholeNumberField,
)
from core.api.filters import Filters, SyncFilters
from core.api.routes import ADMINISTRATOR, EVERYONE, HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from generation.api.readings import ReadingFilters, ReadingPairSerializer, RegisterReadingSerializer
from generation.models import UNISSUED, Activity, Reading, Report
from generation.operations import fuels, review
from generation.queries.readings import pairs_of, visible_readings
from generation.queries.reports import visible_to
from generation.queries.review import visible_log
from generation.rules.review import Decision, Status

routes = Routes("Reports")
REVIEWERS = (HOLDER, ADMINISTRATOR)
MOST_DECIDED_AT_ONCE = 20_000


def _add_readings(reports: list[Any]) -> list[Any]:
    pairs = pairs_of(reports)
    for report in reports:
        report.readings = pairs.get(report.pk)
    return reports


class _WithReadings(serializers.ListSerializer):
    def to_representation(self, data: Any) -> list[Any]:
        return super().to_representation(_add_readings(list(data)))


class ReportSerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    unit_id = serializers.CharField(source="qre_unit_id", help_text="The QRE's own ID for it.")
    vintage = MonthField()
    begin = serializers.DateField(source="begin_date")
    end = serializers.DateField(source="end_date")
    issued = serializers.BooleanField(
        source="is_issued", help_text="Whether this revision has been through issuance."
    )
    fuel_percentages = serializers.DictField(child=serializers.CharField(), allow_null=True)
    readings = ReadingPairSerializer(
        allow_null=True, help_text="The two that give this revision. Null if it came as a total."
    )

    def to_representation(self, instance: Report) -> dict[str, Any]:
        if not hasattr(instance, "readings"):
            _add_readings([instance])
        return super().to_representation(instance)

    class Meta:
        model = Report
        list_serializer_class = _WithReadings
        fields = [
            *("id", "revision", "generator_id", "unit_id", "vintage", "begin", "end", "wh"),
            *("status", "issued", "withdrawn", "limit_wh", "fuel_percentages", "upload", "line"),
            *("updated_at", "readings"),
        ]


class ReportFilters(SyncFilters):
    generator_id = WholeNumberField(source="unit__generator_id")
    unit_id = serializers.CharField(source="qre_unit_id")
    vintage = MonthField()
    status = serializers.ChoiceField(Status.values)
    issued = serializers.BooleanField()
    withdrawn = serializers.BooleanField(
        help_text="Withdrawn reports are left out, unless this or `updated_since` is given."
    )

    @staticmethod
    def by_issued(issued: bool) -> Q:
        return ~UNISSUED if issued else UNISSUED


class SeenRevisionSerializer(InputSerializer):
    revision = WholeNumberField(
        help_text="The one that you saw. If there is a later one, nothing changes."
    )


class ReportDecisionSerializer(SeenRevisionSerializer):
    reason = OptionalTextField(help_text="A dispute needs one.")


class SeenReportSerializer(SeenRevisionSerializer):
    id = WholeNumberField()


class ManyDecisionsSerializer(InputSerializer):
    decision = serializers.ChoiceField(Decision.values)
    reports = serializers.ListField(child=SeenReportSerializer(), max_length=MOST_DECIDED_AT_ONCE)
    reason = OptionalTextField(help_text="A dispute needs one.")


class ReviewTotalsSerializer(serializers.Serializer):
    changed = serializers.IntegerField()
    reloaded = serializers.IntegerField(help_text="Left alone, since they have a later revision.")


class FuelPercentagesSerializer(SeenRevisionSerializer):
    percentages = serializers.DictField(
        child=ExactDecimalField(100), help_text="By fuel; they add up to 100."
    )


class ActivitySerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="report.unit.generator_id")
    organization = serializers.CharField(source="organization.name")
    status_before = serializers.CharField()
    status_after = serializers.CharField()

    class Meta:
        model = Activity
        fields = [
            *("id", "at", "action", "report", "revision", "generator_id", "organization"),
            *("actor_name", "route", "reason", "wh_before", "wh_after", "status_before"),
            *("status_after", "upload", "line"),
        ]


class ActivityFilters(Filters):
    report = WholeNumberField()
    generator_id = WholeNumberField(source="report__unit__generator_id")
    action = serializers.ChoiceField(Activity.Action.values)
    since = TimestampField(source="at__gte")
    after_id = WholeNumberField(
        source="pk__gt", help_text="Entries never change: ask for what follows yours."
    )


def _with_withdrawn(call: Call) -> QuerySet[Report]:
    return Report.with_withdrawn.filter(visible_to(call.actor)).select_related("unit")


@routes.listing("reports/", EVERYONE, ReportSerializer, ReportFilters)
def list_reports(call: Call) -> QuerySet[Report]:
    """List reports, each at its current revision."""
    if call.validated_data.keys() & {"withdrawn", "updated_since"}:
        return _with_withdrawn(call)
    return _with_withdrawn(call).filter(withdrawn=False)


@routes.get("reports/<int:id>/", EVERYONE, ReportSerializer)
def get_report(call: Call, id: int) -> Report:
    """Read a report."""
    return get_or_404(_with_withdrawn(call), pk=id)


@routes.post(
    "reports/<int:id>/accept/",
    REVIEWERS,
    ReportSerializer,
    ReportDecisionSerializer,
    example={"revision": 1},
)
def accept_report(call: Call, id: int) -> Report:
    """Accept a report."""
    return call.run(review.review_report, decision=Decision.ACCEPT, report_pk=id)


@routes.post(
    "reports/<int:id>/dispute/",
    REVIEWERS,
    ReportSerializer,
    ReportDecisionSerializer,
    example={"revision": 1, "reason": "Our own meter shows 1,190 MWh."},
)
def dispute_report(call: Call, id: int) -> Report:
    """Dispute a report."""
    return call.run(review.review_report, decision=Decision.DISPUTE, report_pk=id)


@routes.post(
    "reports/review/",
    REVIEWERS,
    ReviewTotalsSerializer,
    ManyDecisionsSerializer,
    example={"decision": "accept", "reports": [{"id": 1, "revision": 1}]},
)
def review_reports(call: Call) -> review.ReviewResult:
    """Accept or dispute many reports.

    Those that you may not so decide are left alone. One mail tells of them all.
    """
    seen = {report["id"]: report["revision"] for report in call.validated_data["reports"]}
    return call.run(review.review_reports, reports=Report.objects.filter(pk__among=seen), seen=seen)


@routes.post("reports/<int:id>/withdraw/", EVERYONE, ReportSerializer, ReportDecisionSerializer)
def withdraw_report(call: Call, id: int) -> Report:
    """Withdraw a meter's latest report, if you reported it and it has not been issued."""
    call.run(review.withdraw_report, report_pk=id)
    return get_report(call, id)


@routes.post(
    "reports/<int:id>/fuel-percentages/",
    REVIEWERS,
    ReportSerializer,
    FuelPercentagesSerializer,
    example={"revision": 1, "percentages": {"biomass": "80.5", "natural_gas": "19.5"}},
)
def set_fuel_percentages(call: Call, id: int) -> Report:
    """Say how a multi-fuel unit's report divides among its fuels."""
    return call.run(fuels.set_fuel_percentages, report_pk=id)


@routes.listing("activity/", EVERYONE, ActivitySerializer, ActivityFilters)
def list_activity(call: Call) -> QuerySet[Activity]:
    """List the Generation Activity Log."""
    return visible_log(call.actor).select_related("report__unit", "organization")


@routes.listing("register-readings/", EVERYONE, RegisterReadingSerializer, ReadingFilters)
def list_register_readings(call: Call) -> QuerySet[Reading]:
    """List the register readings on record. They are sent as a file, to `uploads/`."""
    return visible_readings(call.actor).select_related("unit")
