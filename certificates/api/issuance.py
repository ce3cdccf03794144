from django.db.models import F, OuterRef, Q, QuerySet, Subquery
from django.http import HttpResponse
from rest_framework import serializers

from accounts.rules.fuels import Fuel
from certificates.api.holdings import READERS
from certificates.models import Batch, IssuanceRun, RunDeposit
from certificates.operations.issuance import issue_certificates
from certificates.queries.amendments import with_programs
from certificates.queries.holdings import filter_by_holder
from certificates.queries.run_parts import preview_run
from core.api.fields import DayField, MonthField, WholeNumberField
from core.api.filters import Filters
from core.api.responses import json_response
from core.api.routes import ADMINISTRATOR, Call, Routes
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.db.snapshots import snapshot

routes = Routes("Issuance")


class IssuanceRunSerializer(ReadOnlyModelSerializer):
    batches = serializers.IntegerField(source="shown_batches")
    certificates = serializers.IntegerField(source="shown_certificates")

    class Meta:
        model = IssuanceRun
        fields = ["number", "at", "day", "cycle", "batches", "certificates"]


class RunFilters(Filters):
    number = WholeNumberField()
    since = DayField(source="day__gte")


class RunTotalsSerializer(serializers.Serializer):
    number = serializers.IntegerField(allow_null=True, help_text="Null where no run was made.")
    reports = serializers.IntegerField()
    batches = serializers.IntegerField()
    certificates = serializers.IntegerField()
    warnings = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="In a preview: the vintages that it lowers although they have other voids.",
    )


class NewRunSerializer(InputSerializer):
    certificates = WholeNumberField(
        source="previewed", required=False, help_text="Refuse, unless it would issue this many."
    )


class BatchSerializer(ReadOnlyModelSerializer):
    batch = serializers.IntegerField(source="number")
    serial = serializers.CharField()
    vintage = MonthField()
    programs = serializers.ListField(
        child=serializers.CharField(), source="program_codes", help_text="As last amended."
    )
    imported = serializers.BooleanField(source="is_imported")
    taken_over = serializers.BooleanField(
        source="is_taken_over",
        help_text="If so, only part of it may be here, and `quantity` is its highest serial.",
    )

    class Meta:
        model = Batch
        fields = [
            *("batch", "serial", "generator_id", "unit_name", "fuel", "vintage", "quantity"),
            *("programs", "imported", "taken_over"),
        ]


class BatchFilters(Filters):
    generator_id = WholeNumberField()
    vintage = MonthField()
    fuel = serializers.ChoiceField(Fuel.values)
    run = WholeNumberField(help_text="An issuance run's number.")
    after_batch = WholeNumberField(
        source="number__gt", help_text="Only a batch's `programs` can change: ask for later ones."
    )

    @staticmethod
    def by_run(number: int) -> Q:
        run = IssuanceRun.objects.filter(number=number).exclude(first_batch=None)
        first, count = run.values_list("first_batch", "batches").first() or (0, 0)
        return Q(number__gte=first, number__lt=(first or 0) + count)


@routes.listing("issuance-runs/", READERS, IssuanceRunSerializer, RunFilters)
def list_issuance_runs(call: Call) -> QuerySet[IssuanceRun]:
    """List issuance runs. A holder sees only what was issued for its own units."""
    if call.actor.is_administrator:
        return IssuanceRun.objects.annotate(
            shown_batches=F("batches"), shown_certificates=F("certificates")
        )
    own = RunDeposit.objects.filter(holder=call.actor.organization_id)
    of_run = own.filter(run=OuterRef("pk"))
    return IssuanceRun.objects.filter(pk__in=own.values("run")).annotate(
        shown_batches=Subquery(of_run.values("batches")),
        shown_certificates=Subquery(of_run.values("certificates")),
    )


@routes.post(
    "issuance-runs/", ADMINISTRATOR, RunTotalsSerializer, NewRunSerializer, statuses=(201, 200)
)
def start_issuance_run(call: Call) -> IssuanceRun | HttpResponse:
    """Issue whatever is due. Where nothing is, the status is 200 and no run is made."""
    nothing = {"number": None, "reports": 0, "batches": 0, "certificates": 0}
    return call.run(issue_certificates) or json_response(nothing)


@routes.get("issuance-runs/preview/", ADMINISTRATOR, RunTotalsSerializer)
def preview_issuance_run(call: Call) -> dict[str, object]:
    """See what a run would issue now."""
    with snapshot():
        plan = preview_run(call.registry, call.registry.today(call.now))
    return {
        "number": None,
        "reports": plan.reports,
        "batches": plan.batches,
        "certificates": plan.certificates,
        **({"warnings": plan.voids.warnings} if plan.voids.others else {}),
    }


@routes.listing("batches/", READERS, BatchSerializer, BatchFilters)
def list_batches(call: Call) -> QuerySet[Batch]:
    """List the batches that were first deposited with you."""
    return filter_by_holder(call.actor, with_programs(Batch.objects.all()))
