from rest_framework import serializers

from certificates.models import Reversal
from certificates.operations import reversals
from certificates.queries.reversals import retirement_to_reverse
from core.api.fields import OptionalTextField
from core.api.routes import ADMINISTRATOR, HOLDER, REGULATOR, Call, Routes
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.db.lookups import first_or_not_found

routes = Routes("Retirements")
_PATH = "retirements/<int:id>/reversal/"
_DECIDERS = (ADMINISTRATOR, REGULATOR)


class ReversalSerializer(ReadOnlyModelSerializer):
    seal = serializers.IntegerField(source="seal.number", allow_null=True)

    class Meta:
        model = Reversal
        fields = [
            *("retirement", "status", "reason", "answer", "created_at"),
            *("administrator_approved_at", "regulator_approved_at", "decided_at", "seal"),
        ]


class ReversalReasonSerializer(InputSerializer):
    reason = OptionalTextField(required=True)


class ReversalApprovalSerializer(InputSerializer):
    reason = OptionalTextField()


_EXAMPLE = {"reason": "Retired for the wrong year"}


@routes.get(_PATH, (HOLDER, *_DECIDERS), ReversalSerializer)
def get_reversal(call: Call, id: int) -> Reversal:
    """Read the latest request to reverse a retirement."""
    asked = retirement_to_reverse(call.actor, id).reversals.order_by("-pk")
    return first_or_not_found(asked, f"Nobody has asked to reverse retirement {id}.")


@routes.post(_PATH, HOLDER, ReversalSerializer, ReversalReasonSerializer, example=_EXAMPLE)
def request_reversal(call: Call, id: int) -> Reversal:
    """Ask to reverse a whole retirement, within the policy's `reversal_days`."""
    return call.run(reversals.request_reversal, retirement_id=id)


@routes.post(f"{_PATH}approve/", _DECIDERS, ReversalSerializer, ReversalApprovalSerializer)
def approve_reversal(call: Call, id: int) -> Reversal:
    """Approve a reversal.

    If the retirement is in a filing, the status stays `pending` until both the administrator and
    a regulator have approved.
    """
    return call.run(reversals.approve_reversal, retirement_id=id)


@routes.post(
    f"{_PATH}refuse/", _DECIDERS, ReversalSerializer, ReversalReasonSerializer, example=_EXAMPLE
)
def refuse_reversal(call: Call, id: int) -> Reversal:
    """Refuse a reversal."""
    return call.run(reversals.refuse_reversal, retirement_id=id)


@routes.post(f"{_PATH}withdraw/", HOLDER, ReversalSerializer)
def withdraw_reversal(call: Call, id: int) -> Reversal:
    """Withdraw your request to reverse a retirement."""
    return call.run(reversals.withdraw_reversal, retirement_id=id)
