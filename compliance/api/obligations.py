from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from rest_framework import serializers

from certificates.api.selection import HoldingPartSerializer
from certificates.operations.selection import MAX_HOLDINGS, Item
from compliance import documents
from compliance.api.programs import dollars_field, year_field
from compliance.models import Filing, Obligation, Status
from compliance.operations import filings, obligations
from compliance.queries.access import OVERSEERS, READERS, visible_filings, visible_obligations
from compliance.queries.positions import position_of, proposal
from core.api.fields import ExactDecimalField, OptionalTextField, WholeNumberField
from core.api.filters import Filters
from core.api.routes import HOLDER, Call, Routes
from core.api.serializers import InputSerializer
from core.energy import mwh_to_wh, wh_to_mwh
from core.limits import MAX_TOTAL_MWH
from core.web.downloads import download, download_table

routes = Routes("Compliance")


class SalesField(ExactDecimalField):
    """MWh outside, and Wh inside."""

    def __init__(self, **options: Any) -> None:
        super().__init__(MAX_TOTAL_MWH, **options)

    def to_internal_value(self, data: Any) -> Any:
        return mwh_to_wh(super().to_internal_value(data))

    def to_representation(self, value: Any) -> str:
        return super().to_representation(wh_to_mwh(value))


class RequirementFiguresSerializer(serializers.Serializer):
    name = serializers.CharField()
    within = serializers.CharField(allow_blank=True)
    percent = ExactDecimalField()
    required: Any = serializers.IntegerField()
    retired = serializers.IntegerField()
    shortfall = serializers.IntegerField()
    payment_rate = dollars_field()
    payment = dollars_field()


class ObligationSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    account_holder = serializers.CharField(source="holder.name")
    program = serializers.CharField(source="period.program.code")
    year = serializers.IntegerField(source="period.year")
    sales_mwh = SalesField(source="sales_wh")
    exempt_mwh = SalesField(source="exempt_wh")
    status = serializers.ChoiceField(Status.values)


class PositionSerializer(ObligationSerializer):
    requirements = RequirementFiguresSerializer(many=True)


class FilingSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    obligation_id = serializers.IntegerField()
    status = serializers.ChoiceField(Status.values)
    filed_at = serializers.DateTimeField()
    sales_mwh = SalesField(source="sales_wh")
    exempt_mwh = SalesField(source="exempt_wh")
    requirements = RequirementFiguresSerializer(many=True, source="lines")


class ObligationFilters(Filters):
    program = serializers.CharField(source="period__program__code")
    year = WholeNumberField(source="period__year")
    status = serializers.ChoiceField(Status.values)


class FilingFilters(Filters):
    obligation_id = WholeNumberField()
    status = serializers.ChoiceField(Status.values)


class SalesSerializer(InputSerializer):
    program = serializers.CharField(source="program_code", max_length=20)
    year = year_field()
    sales_mwh = SalesField(source="sales_wh")
    exempt_mwh = SalesField(source="exempt_wh", required=False)


class HolderPercentagesSerializer(InputSerializer):
    percentages = serializers.DictField(
        child=ExactDecimalField(), help_text="By name. Those left out are the period's."
    )
    reason = serializers.CharField()


class ProposalSerializer(serializers.Serializer):
    items = HoldingPartSerializer(many=True)


class FilingAnswerSerializer(InputSerializer):
    answer = serializers.ChoiceField(list(filings.ANSWERS))
    reason = OptionalTextField(help_text="Needed unless you accept.")


def _with_figures(obligation: Obligation) -> Any:
    vars(obligation)["requirements"] = position_of(obligation).lines
    return obligation


@routes.listing("obligations/", READERS, ObligationSerializer, ObligationFilters)
def list_obligations(call: Call) -> QuerySet[Obligation]:
    """List your obligations, or those under the programs that you oversee."""
    return visible_obligations(call.actor)


@routes.post(
    "obligations/",
    HOLDER,
    PositionSerializer,
    SalesSerializer,
    statuses=(201,),
    example={"program": "MN-RES", "year": 2025, "sales_mwh": "1000000", "exempt_mwh": "0"},
)
def state_sales(call: Call) -> Obligation:
    """State your sales for a period. Until they are filed, stating them again replaces them."""
    return _with_figures(call.run(obligations.state_sales))


@routes.get("obligations/<int:id>/", READERS, PositionSerializer)
def get_obligation(call: Call, id: int) -> Obligation:
    """Read an obligation, with its figures as they are now."""
    return _with_figures(obligations.get_obligation(call.actor, id))


@routes.post(
    "obligations/<int:id>/percentages/", OVERSEERS, PositionSerializer, HolderPercentagesSerializer
)
def set_holder_percentages(call: Call, id: int) -> Obligation:
    """Set other percentages for this account holder."""
    return _with_figures(call.run(obligations.set_percentages, obligation_pk=id))


@routes.get("obligations/<int:id>/proposal/", HOLDER, ProposalSerializer)
def get_proposal(call: Call, id: int) -> dict[str, Any]:
    """Read what is needed, as `items` for `POST retirements/`."""
    obligations.require_unfiled(obligation := obligations.get_obligation(call.actor, id))
    rows = proposal(position_of(obligation))
    return {"items": [Item(*row) for row in rows[:MAX_HOLDINGS]]}


@routes.post("obligations/<int:id>/filing/", HOLDER, FilingSerializer, statuses=(201,))
def file_obligation(call: Call, id: int) -> Filing:
    """File the figures and serials as they are now. They cannot be changed afterwards."""
    return call.run(filings.file_obligation, obligation_pk=id)


@routes.listing("filings/", READERS, FilingSerializer, FilingFilters)
def list_filings(call: Call) -> QuerySet[Filing]:
    """List filings, with their frozen figures."""
    return visible_filings(call.actor)


@routes.get("filings/<int:id>/csv/", READERS, "text/csv")
def download_filing_table(call: Call, id: int) -> HttpResponseBase:
    """Download a filing's figures and serials as CSV."""
    rows = documents.filing_rows(call.registry, filings.get_filing(call.actor, id))
    return download_table(f"filing-{id}", "csv", documents.HEADER, rows)


@routes.get("filings/<int:id>/pdf/", READERS, "application/pdf")
def download_filing(call: Call, id: int) -> HttpResponseBase:
    """Download a filing as PDF."""
    content = documents.filing_pdf(call.registry, call.now, filings.get_filing(call.actor, id))
    return download(content, f"filing-{id}.pdf", "application/pdf")


@routes.post("filings/<int:id>/answer/", OVERSEERS, FilingSerializer, FilingAnswerSerializer)
def answer_filing(call: Call, id: int) -> Filing:
    """Accept or return a filing, or reopen one that was accepted."""
    return call.run(filings.answer_filing, filing_pk=id)
