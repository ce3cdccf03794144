"""What a QRE or a self-reporting holder has to report next."""

from collections.abc import Sequence
from operator import attrgetter

from rest_framework import serializers

from accounts.models import Unit
from core.api.fields import DayField, WholeNumberField
from core.api.filters import Filters
from core.api.routes import HOLDER, QRE, Call, Routes
from generation.queries.agenda import BY_GENERATOR_ID, Agenda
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
def list_reports_due(call: Call) -> Sequence[ReportingObligation]:
    """List each meter that you report for, with its next period and deadline, by generator ID."""
    today, asked = call.registry.today(call.now), call.validated_data
    if "generator_id" in asked:
        unit = Unit.objects.filter(generator_id=asked["generator_id"]).values_list("pk", flat=True)
        owed = reporting_obligations(call.registry, today, call.actor.organization_id, list(unit))
        matching = (each for each in owed if asked.get("standing") in (None, each.standing))
        return sorted(matching, key=attrgetter(*BY_GENERATOR_ID))
    agenda = Agenda(call.actor, today, BY_GENERATOR_ID)
    return agenda.having(standing=asked["standing"]) if "standing" in asked else agenda
