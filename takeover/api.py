from rest_framework import serializers

from accounts.api.units import UnitSerializer, get_unit
from accounts.models import Unit
from core.api.fields import DayField
from core.api.routes import ADMINISTRATOR, Call, Routes
from core.api.serializers import InputSerializer
from takeover.operations import issued_through

routes = Routes("Units")


class IssuedThroughSerializer(InputSerializer):
    day = DayField(help_text="The last day that the old registry dealt with.")
    reason = serializers.CharField()
    despite_certificates = serializers.BooleanField(
        default=False, help_text="Also open months that have certificates from the old registry."
    )


@routes.post(
    "units/<int:generator_id>/issued-through/",
    ADMINISTRATOR,
    UnitSerializer,
    IssuedThroughSerializer,
    example={"day": "2025-05-31", "reason": "The old registry never issued June."},
)
def move_issued_through(call: Call, generator_id: int) -> Unit:
    """Move the old registry's last day, for every unit on the meter."""
    call.run(issued_through.move_issued_through, unit_pk=get_unit(call, generator_id).pk)
    return get_unit(call, generator_id)
