"""The public log, for those who audit it, and the receipts that rest on it."""

from typing import Any

from django.http import HttpResponse
from rest_framework import serializers

from certificates.api.holdings import READERS
from certificates.models import LogRecord, PublicLog
from certificates.operations.log_backlog import current_log
from certificates.operations.receipts import holders_receipt
from certificates.queries.log import page_of_records, proofs_along
from certificates.queries.retired import visible_retirements
from certificates.rules.merkle import consistency_path
from certificates.rules.untrusted import to_base64
from core.api.fields import WholeNumberField
from core.api.filters import QuerySerializer
from core.api.responses import JSON, ParseError
from core.api.routes import PUBLIC, Call, PublicCall, Routes, get_or_404
from core.errors import NotFound

routes = Routes("Public log")
_IN = "public/<slug:registry>/log/"


class LogSerializer(serializers.Serializer):
    origin = serializers.CharField()
    verifier_key = serializers.CharField(source="key")
    size = serializers.IntegerField()
    public_records = serializers.BooleanField(source="registry.public_records")


class LogRecordSerializer(serializers.Serializer):
    """Hash the bytes as they come. A retirement also has `claim`."""

    seal = serializers.IntegerField()
    digest = serializers.CharField()
    kind = serializers.CharField()
    at = serializers.DateTimeField()
    lots = serializers.ListField(child=serializers.DictField())


class LogPageQuerySerializer(QuerySerializer):
    start = WholeNumberField(default=0, help_text="The index of the first record.")


class LogPageSerializer(serializers.Serializer):
    start = serializers.IntegerField()
    records = serializers.ListField(child=serializers.CharField(), help_text="Each in base64.")


class ConsistencyQuerySerializer(QuerySerializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {
            "from": WholeNumberField(help_text="The size of the earlier checkpoint."),
            "to": WholeNumberField(help_text="The size of the later one."),
        }


class ConsistencySerializer(serializers.Serializer):
    proof = serializers.ListField(child=serializers.CharField(), help_text="Hashes in base64.")


class ProvenRecordSerializer(serializers.Serializer):
    index = serializers.IntegerField()
    record = serializers.CharField(help_text="Its bytes in base64.")
    proof = serializers.ListField(child=serializers.CharField(), help_text="Hashes in base64.")


class OpeningSerializer(serializers.Serializer):
    salt = serializers.CharField()
    beneficiary = serializers.CharField()


class ReceiptSerializer(serializers.Serializer):
    checkpoint = serializers.CharField()
    records = ProvenRecordSerializer(many=True)
    opening = OpeningSerializer()
    reversal = ProvenRecordSerializer(required=False, help_text="Only once it is reversed.")


@routes.get("retirements/<int:id>/receipt/", READERS, ReceiptSerializer)
def get_retirement_receipt(call: Call, id: int) -> dict[str, Any]:
    """Read a retirement's receipt, which `wattledger verify_receipt` checks."""
    return holders_receipt(call.registry, get_or_404(visible_retirements(call.actor), pk=id))


@routes.get(_IN, PUBLIC, LogSerializer)
def get_log(call: PublicCall) -> PublicLog:
    """Read the log's origin, key and size."""
    return current_log(call.registry)


@routes.get(f"{_IN}checkpoint/", PUBLIC, "text/plain")
def get_checkpoint(call: PublicCall) -> HttpResponse:
    """Read the newest checkpoint, a C2SP signed note."""
    note = current_log(call.registry).checkpoint
    return HttpResponse(note, content_type="text/plain; charset=utf-8")


@routes.get(
    f"{_IN}consistency/", PUBLIC, ConsistencySerializer, input_serializer=ConsistencyQuerySerializer
)
def prove_consistency(call: PublicCall) -> dict[str, Any]:
    """Prove that the log at one size extends the log at a smaller one (RFC 9162)."""
    earlier, later = call.validated_data["from"], call.validated_data["to"]
    size = PublicLog.objects.get().size
    if not earlier <= later <= size:
        raise ParseError(
            f"Give sizes with “from” at most “to”, and “to” at most the log's, which is {size}.",
            code="invalid_parameter",
            field="to" if later > size else "from",
        )
    (proof,) = proofs_along([consistency_path(earlier, later)])
    return {"proof": list(map(to_base64, proof))}


@routes.get(f"{_IN}records/", PUBLIC, LogPageSerializer, input_serializer=LogPageQuerySerializer)
def read_log_records(call: PublicCall) -> dict[str, Any]:
    """Read many records at once.

    An answer has up to 1,000 records or 2 MiB of them, and none past the log's end.
    """
    _require_public_records(call)
    start = call.validated_data["start"]
    return {"start": start, "records": [to_base64(one.encode()) for one in page_of_records(start)]}


@routes.get(f"{_IN}records/<int:index>/", PUBLIC, LogRecordSerializer)
def get_log_record(call: PublicCall, index: int) -> HttpResponse:
    """Read one record's exact bytes. The first has the index 0."""
    _require_public_records(call)
    if not (record := LogRecord.objects.filter(index=index).first()):
        raise NotFound(f"The log has no record {index}. They count from 0.")
    return HttpResponse(record.body, content_type=JSON)


def _require_public_records(call: PublicCall) -> None:
    if not call.registry.public_records:
        raise NotFound(
            "This registry keeps its records back. Checkpoints, proofs and receipts are public.",
            code="records_not_public",
        )
