from functools import partial

from django.http import HttpResponse
from rest_framework import serializers

from certificates.api.selection import DryRunSerializer, SerialRangeSerializer
from certificates.api.spending import ApprovalSerializer, awaiting
from certificates.operations.sheets import send_sheet
from certificates.queries.approvals import serials_of
from certificates.rules.sheet_file import LAYOUTS, MAX_ROWS
from certificates.rules.steps import total_quantity
from core.api.fields import FileField, FlagField, WholeNumberField
from core.api.responses import json_response
from core.api.routes import HOLDER, Call, Routes

routes = Routes("Spreadsheets")


class NewSheetSerializer(DryRunSerializer):
    file = FileField(help_text="CSV or a workbook.")
    ignore_columns = FlagField(
        help_text="Without it, a column that is not used refuses a file with rows that take the "
        "oldest, since it may have been meant as a filter."
    )
    again_after = WholeNumberField(
        required=False, help_text="From the refusal `duplicate_sheet`, to do the same rows again."
    )


class SheetRowSerializer(serializers.Serializer):
    line = serializers.IntegerField()
    id = serializers.IntegerField(allow_null=True, help_text="Of what it made.")
    quantity = serializers.IntegerField()
    details = serializers.DictField(
        child=serializers.CharField(), help_text="How the row was read, in words for people."
    )
    serials = SerialRangeSerializer(many=True)


class TradeSheetResultSerializer(serializers.Serializer):
    quantity = serializers.IntegerField()
    needs_approval = serializers.BooleanField()
    approval = ApprovalSerializer(allow_null=True)
    rows = SheetRowSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())


def _send(call: Call, kind: str) -> HttpResponse:
    data = call.validated_data.pop("file").data
    result = call.run(send_sheet, kind=kind, data=data)
    approval = result.sheet and result.sheet.approval
    rows = [
        step._asdict()
        | {"id": result.made.get(step.line or 0), "details": dict(step.facts), "serials": serials}
        for step, serials in zip(result.steps, serials_of(result.steps), strict=True)
    ]
    whole = {"quantity": total_quantity(result.steps), "approval": approval, "rows": rows}
    document = TradeSheetResultSerializer(result._asdict() | whole).data
    if approval:
        return awaiting(approval, document)
    return json_response(document, 201 if result.sheet else 200)


for _kind, _layout in LAYOUTS.items():
    routes.post(
        f"{_kind}s/sheet/",
        HOLDER,
        TradeSheetResultSerializer,
        NewSheetSerializer,
        statuses=(201, 200, 202),
        takes_file=True,
        name=f"send_{_kind}_sheet",
        summary=f"Make up to {MAX_ROWS} {_kind}s from a spreadsheet, all or none\n\n"
        f"Its columns are {', '.join(f'`{column.heading}`' for column in _layout.columns)}.",
    )(partial(_send, kind=_kind))
