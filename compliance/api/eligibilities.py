from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from accounts.models import Eligibility
from accounts.queries.units import visible_eligibilities
from certificates.api.selection import DryRunSerializer
from compliance.operations import eligibilities as operations
from compliance.queries.access import OVERSEERS, READERS
from compliance.rules.eligibility_file import Entry
from core.api.fields import DayField, FlagField, OptionalTextField, WholeNumberField
from core.api.filters import Filters
from core.api.routes import Call, Routes
from core.api.serializers import ReadOnlyModelSerializer

routes = Routes("Programs")


class EligibilitySerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    program = serializers.CharField(source="program.code")

    class Meta:
        model = Eligibility
        fields = [
            *("id", "generator_id", "program", "start", "end", "certification_number"),
            "confirmed_at",
        ]


class DecidedEligibilitySerializer(EligibilitySerializer):
    batches_amended = serializers.IntegerField()
    retirements_flagged = serializers.IntegerField()

    class Meta(EligibilitySerializer.Meta):
        fields = [*EligibilitySerializer.Meta.fields, "batches_amended", "retirements_flagged"]


class EligibilityFilters(Filters):
    generator_id = WholeNumberField(source="unit__generator_id")
    program = serializers.CharField(source="program__code")
    status = serializers.ChoiceField(["claimed", "confirmed"])

    @staticmethod
    def by_status(status: str) -> Q:
        return Q(confirmed_at__isnull=status == "claimed")


class DecisionOptionsSerializer(DryRunSerializer):
    amend_issued = FlagField(help_text="Also amend the issued batches of these vintages.")
    dry_run = FlagField(help_text="A preview: the same answer, with nothing changed.")
    override_reason = OptionalTextField(
        help_text="The administrator's, to let units that share a meter differ."
    )


class NewEligibilitySerializer(DecisionOptionsSerializer):
    generator_id = WholeNumberField()
    program = serializers.CharField(source="program_code")
    start = DayField()
    end = DayField(required=False)
    certification_number = OptionalTextField()


class EligibilityEndSerializer(DecisionOptionsSerializer):
    end = DayField(help_text="Its last day.")


class EligibilityRefusalSerializer(DecisionOptionsSerializer):
    reason = serializers.CharField()


@routes.listing("eligibilities/", READERS, EligibilitySerializer, EligibilityFilters)
def list_eligibilities(call: Call) -> QuerySet[Eligibility]:
    """List the eligibilities of your units, or of the programs that you oversee."""
    return visible_eligibilities(call.actor).select_related("unit", "program")


@routes.post(
    "eligibilities/",
    OVERSEERS,
    DecidedEligibilitySerializer,
    NewEligibilitySerializer,
    statuses=(201,),
    example={"generator_id": 1001, "program": "MN-RES", "start": "2025-01-01"},
)
def create_eligibility(call: Call) -> Eligibility:
    """Enter an eligibility, which is confirmed at once.

    It takes the place of a holder's claim for some of the same days. To amend batches later, send
    it again with `amend_issued`.
    """
    given = call.validated_data
    entry = Entry(**{name: given.pop(name) for name in Entry._fields if name in given})
    return _decide(call, operations.enter_eligibilities, entries=[entry])


@routes.post(
    "eligibilities/<int:id>/end/", OVERSEERS, DecidedEligibilitySerializer, EligibilityEndSerializer
)
def end_eligibility(call: Call, id: int) -> Eligibility:
    """Give an eligibility a last day."""
    return _decide(call, operations.end_eligibilities, eligibility_pks=[id])


@routes.post(
    "eligibilities/<int:id>/refuse/",
    OVERSEERS,
    DecidedEligibilitySerializer,
    EligibilityRefusalSerializer,
)
def refuse_eligibility(call: Call, id: int) -> Eligibility:
    """Refuse a claim, or revoke an eligibility from its first day. Either is then gone."""
    return _decide(call, operations.refuse_eligibilities, eligibility_pks=[id])


def _decide(call: Call, operation: Any, **arguments: Any) -> Eligibility:
    given, names = call.validated_data, operations.Options._fields
    options = operations.Options(**{name: given.pop(name) for name in names if name in given})
    outcome = call.run(operation, options=options, **arguments)
    (change,) = outcome.changes
    decided = change.eligibility
    decided.batches_amended = outcome.plan.batches if options.amend_issued else 0
    decided.retirements_flagged = len(outcome.plan.flagged) if options.amend_issued else 0
    return decided
