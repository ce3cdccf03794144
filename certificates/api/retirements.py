from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from rest_framework import serializers

from accounts.rules.fuels import Fuel
from certificates.api.holdings import READERS
from certificates.api.selection import SelectionSerializer
from certificates.api.spending import SPENDING, spend_or_preview
from certificates.documents import hourly
from certificates.documents.retirement import retirement_pdf
from certificates.models import Approval, Retirement
from certificates.operations.retirements import set_beneficiary_public
from certificates.queries.amendments import with_flags
from certificates.queries.hourly import hourly_lines
from certificates.queries.proof_links import verification_url
from certificates.queries.retired import visible_retirements
from core.api.fields import FlagField, MonthField, OptionalTextField, WholeNumberField
from core.api.filters import SyncFilters
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.limits import YEARS
from core.web.downloads import download, download_table

routes = Routes("Retirements")


class RetirementSerializer(ReadOnlyModelSerializer):
    account_holder = serializers.CharField(source="holder.name")
    program = serializers.CharField(source="program.code", allow_null=True)
    verification_url = serializers.SerializerMethodField(help_text="Its public page.")
    flagged = serializers.IntegerField(
        default=0, help_text="How many of its certificates have since lost its program."
    )

    class Meta:
        model = Retirement
        fields = [
            *("id", "account_holder", "quantity", "reason", "program", "year", "beneficiary"),
            *("beneficiary_public", "note", "verification_url", "created_at", "updated_at"),
            *("reversed_at", "flagged"),
        ]

    def get_verification_url(self, retirement: Retirement) -> str:
        return verification_url(retirement.registry, retirement)


class RetirementFilters(SyncFilters):
    year = WholeNumberField()
    reason = serializers.ChoiceField(Retirement.Reason.values)
    program = serializers.CharField(source="program__code")


class NewRetirementSerializer(SelectionSerializer):
    reason = serializers.ChoiceField(Retirement.Reason.values)
    year = serializers.IntegerField(min_value=YEARS[0], max_value=YEARS[-1])
    beneficiary = OptionalTextField(required=True)
    program = OptionalTextField(
        source="program_code",
        help_text="A `code` from `programs/`. Without it, a compliance retirement serves the only "
        "open program for which all the certificates are eligible, and a voluntary one none.",
    )
    beneficiary_public = FlagField(help_text="Whether the public page names the beneficiary.")
    note = OptionalTextField()


class PublicitySerializer(InputSerializer):
    beneficiary_public = serializers.BooleanField(source="public")


class HourSerializer(serializers.Serializer):
    start = serializers.DateTimeField()
    milli_wh = serializers.IntegerField()


class HourlyLineSerializer(serializers.Serializer):
    """What was retired of one unit, fuel and vintage. 1,000 milli-Wh are 1 Wh."""

    generator_id = serializers.IntegerField(source="batch.generator_id")
    fuel = serializers.ChoiceField(Fuel.values, source="batch.fuel")
    vintage = MonthField(source="batch.vintage")
    hours = HourSerializer(many=True)
    untimed_milli_wh = serializers.IntegerField(source="untimed", help_text=hourly.UNTIMED)
    carried_milli_wh = serializers.IntegerField(source="carried", help_text=hourly.CARRIED)
    corrected_milli_wh = serializers.IntegerField(source="corrected", help_text=hourly.CORRECTED)


@routes.listing("retirements/", READERS, RetirementSerializer, RetirementFilters)
def list_retirements(call: Call) -> QuerySet[Retirement]:
    """List your retirements.

    The certificates of one are at `holdings/?retirement=ID`. One that has `reversed_at` has none,
    and counts for nothing.
    """
    return with_flags(visible_retirements(call.actor)).select_related("registry")


@routes.post(
    "retirements/",
    HOLDER,
    RetirementSerializer,
    NewRetirementSerializer,
    **SPENDING,
    example={
        "items": [{"holding": 1, "quantity": 5}],
        "reason": "voluntary",
        "year": 2025,
        "beneficiary": "Our head office",
    },
)
def create_retirement(call: Call) -> Any:
    """Retire certificates. Only an approved reversal undoes it."""
    return spend_or_preview(call, Approval.Kind.RETIREMENT)


@routes.get("retirements/<int:id>/", READERS, RetirementSerializer)
def get_retirement(call: Call, id: int) -> Retirement:
    """Read a retirement."""
    return get_or_404(list_retirements(call), pk=id)


@routes.post("retirements/<int:id>/publicity/", HOLDER, RetirementSerializer, PublicitySerializer)
def set_retirement_publicity(call: Call, id: int) -> Retirement:
    """Show or hide the beneficiary on the public page."""
    call.run(set_beneficiary_public, retirement_id=id)
    return get_retirement(call, id)


@routes.get("retirements/<int:id>/pdf/", READERS, "application/pdf")
def download_retirement_statement(call: Call, id: int) -> HttpResponseBase:
    """Download a retirement's statement."""
    content = retirement_pdf(call.registry, call.now, get_retirement(call, id))
    return download(content, f"retirement-{id}.pdf", "application/pdf")


@routes.listing("retirements/<int:id>/hours/", READERS, HourlyLineSerializer)
def list_retirement_hours(call: Call, id: int) -> Iterator[dict[str, Any]]:
    """Read the hourly statement: when the retired energy was made."""
    for line in hourly_lines(get_retirement(call, id)):
        hours = ({"start": start, "milli_wh": energy} for start, energy in line.hours.items())
        yield line._asdict() | {"hours": hours}


@routes.get("retirements/<int:id>/hours/csv/", READERS, "text/csv")
def download_retirement_hours(call: Call, id: int) -> HttpResponseBase:
    """Download the hourly statement as CSV."""
    rows = hourly.hourly_rows(call.registry, hourly_lines(get_retirement(call, id)))
    return download_table(f"retirement-{id}-hours", "csv", hourly.HEADER, rows)
