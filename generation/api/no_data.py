from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from core.api.fields import DayField, MonthField, WholeNumberField
from core.api.filters import Filters
from core.api.routes import ADMINISTRATOR, EVERYONE, Call, Routes
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.errors import NotFound, Refusal
from generation.models import NoDataPeriod
from generation.operations import no_data
from generation.queries.no_data import open_days, visible_no_data
from generation.rules.outcomes import Code

routes = Routes("No data")


class DaysSerializer(serializers.Serializer):
    begin = serializers.DateField()
    end = serializers.DateField()


class _WithOpenDays(serializers.ListSerializer):
    def to_representation(self, data: Any) -> list[Any]:
        records = list(data)
        days = open_days(records)
        for record in records:
            record.open_days = days[record.pk]
        return super().to_representation(records)


class NoDataPeriodSerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    unit_id = serializers.CharField(source="qre_unit_id")
    vintage = MonthField()
    begin = serializers.DateField(source="begin_date")
    end = serializers.DateField(source="end_date")
    open_days = DaysSerializer(many=True, help_text="The days that no report has filled since.")

    class Meta:
        model = NoDataPeriod
        list_serializer_class = _WithOpenDays
        fields = [
            *("id", "generator_id", "unit_id", "vintage", "begin", "end", "open_days", "reason"),
            *("at", "actor_name", "route"),
        ]


class NoDataFilters(Filters):
    generator_id = WholeNumberField(source="unit__generator_id")
    vintage = MonthField()


class NewNoDataSerializer(InputSerializer):
    """Give `unit_id`, `generator_id` or both."""

    generator_id = WholeNumberField(required=False)
    unit_id = serializers.CharField(required=False, max_length=50)
    begin = DayField()
    end = DayField(help_text="The period's last day.")
    reason = serializers.CharField()


class RecordedNoDataSerializer(serializers.Serializer):
    periods = NoDataPeriodSerializer(many=True, help_text="One for each month that it touches.")


@routes.listing("no-data/", EVERYONE, NoDataPeriodSerializer, NoDataFilters)
def list_no_data(call: Call) -> QuerySet[NoDataPeriod]:
    """List the periods whose data is lost. They are not among the reports."""
    return visible_no_data(call.actor).select_related("unit")


@routes.post(
    "no-data/",
    ADMINISTRATOR,
    RecordedNoDataSerializer,
    NewNoDataSerializer,
    statuses=(201,),
    example={
        "generator_id": 1001,
        "begin": "2025-06-01",
        "end": "2025-06-30",
        "reason": "Lightning destroyed the logger.",
    },
)
def record_no_data(call: Call) -> dict[str, Any]:
    """Record that a meter's data for a period is lost, so that later periods can be reported."""
    try:
        recorded = [record.pk for record in call.run(no_data.record_no_data)]
    except Refusal as refusal:
        if refusal.code == Code.UNKNOWN_UNIT:
            raise NotFound(refusal.message, code=refusal.code) from None
        raise
    return {"periods": list_no_data(call).filter(pk__among=recorded).order_by("begin_date")}
