from django.http import HttpResponseBase

from certificates.api.forwards import get_forward_transfer
from certificates.api.transfers import get_transfer
from certificates.documents.confirmation import delivery_confirmation, transfer_confirmation
from core.api.fields import MonthField
from core.api.filters import QuerySerializer
from core.api.routes import HOLDER, Call, Routes
from core.web.downloads import download

routes = Routes("Transfers")
PDF = "application/pdf"


class DeliveryQuerySerializer(QuerySerializer):
    vintage = MonthField(required=False, help_text="Without it, all deliveries so far.")


@routes.get("transfers/<int:id>/pdf/", HOLDER, PDF)
def download_transfer_confirmation(call: Call, id: int) -> HttpResponseBase:
    """Download the confirmation of an accepted transfer."""
    content = call.run(transfer_confirmation, transfer=get_transfer(call, id))
    return download(content, f"transfer-{id}.pdf", PDF)


@routes.get(
    "forward-transfers/<int:id>/pdf/", HOLDER, PDF, input_serializer=DeliveryQuerySerializer
)
def download_delivery_confirmation(call: Call, id: int) -> HttpResponseBase:
    """Download the confirmation of what a forward transfer has delivered."""
    content = call.run(delivery_confirmation, order=get_forward_transfer(call, id))
    return download(content, f"forward-transfer-{id}.pdf", PDF)
