"""Register readings, as the routes for reports give them."""

from rest_framework import serializers

from core.api.fields import DayField, ExactDecimalField, WholeNumberField
from core.api.filters import Filters
from core.api.serializers import ReadOnlyModelSerializer
from generation.models import Reading


class RegisterSerializer(serializers.Serializer):
    date = serializers.DateField(source="day")
    kwh = ExactDecimalField(help_text="The register at the end of that day, before the multiplier.")
    event = serializers.CharField(help_text="`rollover`, `final`, `initial` or empty.")


class ReadingPairSerializer(serializers.Serializer):
    first = RegisterSerializer()
    second = RegisterSerializer()
    multiplier = ExactDecimalField(source="second.multiplier")


class RegisterReadingSerializer(RegisterSerializer, ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    multiplier = ExactDecimalField()
    report = serializers.IntegerField(
        allow_null=True, help_text="The report that it ends. A baseline has none."
    )

    class Meta:
        model = Reading
        fields = [
            *("id", "generator_id", "date", "kwh", "multiplier", "event", "report", "upload"),
            "line",
        ]


class ReadingFilters(Filters):
    generator_id = WholeNumberField(source="unit__generator_id")
    since = DayField(source="day__gte", help_text="Read on or after this day.")
