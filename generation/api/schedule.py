"""What a QRE or a self-reporting holder has to report next."""

from rest_framework import serializers

from core.api.fields import DayField, WholeNumberField
from core.api.filters import Filters
from core.api.routes import HOLDER, QRE, Call, Routes
from generation.queries.obligations import ReportingObligation, reporting_obligations
from generation.rules.deadlines import DueStatus

routes = Routes("Reports")


class ReportDueSerializer(serializers.Serializer):
    generator_id = serializers.IntegerField()
    unit_id = serializers.CharField(source="qre_unit_id", help_text="Empty if self-reported.")
    name = serializers.CharField()
    unit_class = serializers.CharField()
    begin = DayField(source="next_period.begin", help_text="Of the next period to report.")
    end = DayField(source="next_period.end")
    deadline = DayField()
    standing = serializers.ChoiceField(DueStatus.values)


class ReportDueFilters(Filters):
    standing = serializers.ChoiceField(DueStatus.values)
    generator_id = WholeNumberField()


@routes.listing("reporting-schedule/", (QRE, HOLDER), ReportDueSerializer, ReportDueFilters)
def list_reports_due(call: Call) -> list[ReportingObligation]:
    """List each meter that you report for, with its next period and deadline, by generator ID."""
    today = call.registry.today(call.now)
    owed = reporting_obligations(call.registry, today, call.actor.organization_id)
    for name in ("standing", "generator_id"):
        if name in call.validated_data:
            owed = [each for each in owed if getattr(each, name) == call.validated_data[name]]
    return sorted(owed, key=lambda each: (each.generator_id, each.next_period))
