from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from accounts.api.organizations import ProgramSerializer
from accounts.models import Program
from accounts.operations.administration import add_program
from accounts.queries.programs import visible_programs
from accounts.rules.fuels import Fuel
from compliance.models import Period, Requirement
from compliance.operations import periods as operations
from compliance.queries.access import OVERSEERS, READERS, visible_periods
from compliance.rules.requirements import MOST_REQUIREMENTS, Limits, Rule
from core.api.fields import DayField, ExactDecimalField, MonthField, OptionalTextField
from core.api.routes import ADMINISTRATOR, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.limits import YEARS

routes = Routes("Programs")


def year_field() -> serializers.IntegerField:
    return serializers.IntegerField(min_value=YEARS[0], max_value=YEARS[-1])


def dollars_field(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(max_digits=None, decimal_places=2, **options)


class NewProgramSerializer(InputSerializer):
    code = serializers.CharField(help_text="Certificates carry it, so it never changes.")
    name = serializers.CharField()


class NewRequirementSerializer(InputSerializer):
    name = serializers.CharField()
    percent = ExactDecimalField(help_text="Of sales, from 0 to 100.")
    payment_rate = ExactDecimalField(help_text="Dollars for each certificate short.")
    within = OptionalTextField(help_text="For a carve-out, its parent's name.")
    fuels = serializers.ListField(
        child=serializers.ChoiceField(sorted(Fuel.values)), required=False, max_length=100
    )
    states = serializers.ListField(
        child=serializers.CharField(max_length=2), required=False, max_length=200
    )
    max_nameplate_mw = ExactDecimalField(required=False)
    commenced_from = DayField(required=False)

    def to_internal_value(self, data: Any) -> Rule:
        given = super().to_internal_value(data)
        sets = frozenset(given.pop("fuels", ())), frozenset(given.pop("states", ()))
        limits = Limits(
            *sets, given.pop("max_nameplate_mw", None), given.pop("commenced_from", None)
        )
        return Rule(**given, limits=limits)


class NewPeriodSerializer(InputSerializer):
    year = year_field()
    start = DayField()
    end = DayField()
    closes_on = DayField(help_text="The last day for retiring.")
    first_vintage = MonthField()
    last_vintage = MonthField()
    requirements = serializers.ListField(
        child=NewRequirementSerializer(), required=False, max_length=MOST_REQUIREMENTS
    )


class PeriodChangeSerializer(NewPeriodSerializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        del fields["year"]
        for field in fields.values():
            field.required = False
        return fields


class RequirementSerializer(ReadOnlyModelSerializer):
    percent = ExactDecimalField()
    payment_rate = dollars_field()
    fuels = serializers.ListField(child=serializers.CharField())
    states = serializers.ListField(child=serializers.CharField())
    max_nameplate_mw = ExactDecimalField(allow_null=True)

    class Meta:
        model = Requirement
        fields = list(NewRequirementSerializer._declared_fields)


class PeriodSerializer(ReadOnlyModelSerializer):
    program = serializers.CharField(source="program.code")
    first_vintage = MonthField()
    last_vintage = MonthField()
    requirements = RequirementSerializer(many=True)

    class Meta:
        model = Period
        fields = ["id", "program", *NewPeriodSerializer._declared_fields]


@routes.post(
    "programs/",
    ADMINISTRATOR,
    ProgramSerializer,
    NewProgramSerializer,
    statuses=(201,),
    example={"code": "MN-RES", "name": "Minnesota Renewable Energy Standard"},
)
def create_program(call: Call) -> Program:
    """Add a program."""
    return call.run(add_program)


@routes.listing("programs/<str:code>/periods/", READERS, PeriodSerializer)
def list_periods(call: Call, code: str) -> QuerySet[Period]:
    """List a program's periods, with their requirements."""
    return visible_periods(call.actor).filter(program=_program(call, code))


@routes.post(
    "programs/<str:code>/periods/",
    OVERSEERS,
    PeriodSerializer,
    NewPeriodSerializer,
    statuses=(201,),
    example={
        "year": 2025,
        "start": "2025-01-01",
        "end": "2025-12-31",
        "closes_on": "2026-06-01",
        "first_vintage": "2021-01",
        "last_vintage": "2025-12",
        "requirements": [
            {"name": "Standard", "percent": "20", "payment_rate": "50"},
            {
                "name": "Solar",
                "percent": "1.5",
                "payment_rate": "200",
                "within": "Standard",
                "fuels": ["solar"],
            },
        ],
    },
)
def create_period(call: Call, code: str) -> Period:
    """Add a period. From then on the program takes no year that has none."""
    return call.run(operations.add_period, program_code=_program(call, code).code)


@routes.post(
    "programs/<str:code>/periods/<int:year>/", OVERSEERS, PeriodSerializer, PeriodChangeSerializer
)
def change_period(call: Call, code: str, year: int) -> Period:
    """Change the fields that you give. `requirements` replaces them all."""
    period = get_or_404(list_periods(call, code), year=year)
    return call.run(operations.change_period, period_pk=period.pk)


def _program(call: Call, code: str) -> Program:
    # The database refuses a null character, which a path can carry.
    return get_or_404(visible_programs(call.actor), code=code if code.isprintable() else "")
