"""The three answers of a route that uses certificates: done, a dry run, or awaiting approval."""

from typing import Any

from django.http import HttpResponse
from django.urls import reverse
from rest_framework import serializers

from certificates.api.selection import SerialRangeSerializer
from certificates.models import Approval
from certificates.operations.selection import Oldest
from certificates.operations.spending import preview, spend
from certificates.queries.approvals import serials_of
from certificates.queries.holding_filters import FILTERS
from core.api.responses import json_response
from core.api.routes import Call
from core.api.serializers import ReadOnlyModelSerializer
from core.errors import Refusal
from core.links import absolute_url, page_url


class PreviewSerializer(serializers.Serializer):
    quantity = serializers.IntegerField(allow_null=True, help_text="Null if it has no bound.")
    needs_approval = serializers.BooleanField()
    serials = SerialRangeSerializer(many=True)

    class Meta:
        ref_name = "SerialsPreview"


class ApprovalSerializer(ReadOnlyModelSerializer):
    results = serializers.ListField(
        child=serializers.IntegerField(), help_text="Once approved, the IDs of what it made."
    )
    url = serializers.SerializerMethodField(help_text="The page on which a member approves it.")

    class Meta:
        model = Approval
        fields = [
            *("id", "kind", "status", "quantity", "requested_by", "decided_by", "answer"),
            *("results", "url", "created_at", "decided_at", "updated_at"),
        ]

    def get_url(self, approval: Approval) -> str:
        return absolute_url(page_url(approval.registry, "certificates:approval", approval.pk))


class AwaitingApprovalSerializer(serializers.Serializer):
    """It has no `id`, which an older program would take for that of what it asked for."""

    approval = ApprovalSerializer()


# For the declarations of routes.
SPENDING: dict[str, Any] = {
    "statuses": (201, 200, 202),
    "dry_run_serializer": PreviewSerializer,
    "queued_serializer": AwaitingApprovalSerializer,
}


def spend_or_preview(call: Call, kind: str, **arguments: Any) -> Any:
    try:
        if not call.validated_data.pop("dry_run", False):
            made = call.run(spend, kind=kind, **arguments)
            if isinstance(made, Approval):
                return awaiting(made, AwaitingApprovalSerializer({"approval": made}).data)
            return made
        step, waits = call.run(preview, kind=kind, **arguments)
    except Refusal as refusal:
        selects = any(isinstance(item, Oldest) for item in call.validated_data.get("items", ()))
        if selects and refusal.facts.get("field") in (*FILTERS, "quantity"):
            refusal.facts["field"] = f"select.{refusal.facts['field']}"
        raise
    shown = {"quantity": step.quantity, "needs_approval": waits, "serials": serials_of([step])[0]}
    return json_response(PreviewSerializer(shown).data)


def awaiting(approval: Approval, document: Any) -> HttpResponse:
    response = json_response(document, 202)
    response["Location"] = absolute_url(reverse("api:get_approval", args=[approval.pk]))
    return response
