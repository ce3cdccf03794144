from functools import partial

from django.db.models import QuerySet
from rest_framework import serializers

from certificates.api.selection import SerialRangeSerializer
from certificates.api.spending import ApprovalSerializer
from certificates.models import Approval, Entry
from certificates.operations.approvals import end_request
from certificates.queries.approvals import requested_serials, visible_approvals
from core.api.fields import OptionalTextField
from core.api.filters import SyncFilters
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer

routes = Routes("Second approval")


class ApprovalFilters(SyncFilters):
    status = serializers.ChoiceField(Approval.Status.values)
    kind = serializers.ChoiceField(Approval.Kind.values)


class ApprovalAnswerSerializer(InputSerializer):
    reason = OptionalTextField()


@routes.listing("approvals/", HOLDER, ApprovalSerializer, ApprovalFilters)
def list_approvals(call: Call) -> QuerySet[Approval]:
    """List your requests for a second approval.

    No key can approve one, since anybody may hold a key. A member does so at its `url`.
    """
    return visible_approvals(call.actor).select_related("registry")


@routes.get("approvals/<int:id>/", HOLDER, ApprovalSerializer)
def get_approval(call: Call, id: int) -> Approval:
    """Read a request for a second approval."""
    return get_or_404(list_approvals(call), pk=id)


@routes.listing("approvals/<int:id>/serials/", HOLDER, SerialRangeSerializer)
def list_approval_serials(call: Call, id: int) -> QuerySet[Entry]:
    """List the certificates of a request."""
    return requested_serials(get_approval(call, id)).select_related("batch")


def _end(call: Call, id: int, action: str) -> Approval:
    return call.run(end_request, approval_id=id, action=action)


for _action, _summary in (("decline", "Decline a request"), ("withdraw", "Withdraw your request")):
    routes.post(
        f"approvals/<int:id>/{_action}/",
        HOLDER,
        ApprovalSerializer,
        ApprovalAnswerSerializer,
        name=f"{_action}_approval",
        summary=_summary,
    )(partial(_end, action=_action))
