from datetime import datetime

from certificates.models import Batch, Carry, CarryOffset
from certificates.rules.carry import certificates_to_offset
from core.energy import WH_PER_MWH


def offset_carry(*, batch: Batch, quantity: int, now: datetime) -> int:
    """Set voided certificates against a negative carry, and say how many it took up.

    Call it in the transaction that voids them, with `Area.LEDGER` locked.
    """
    if batch.unit_id is None:
        return 0
    carry = Carry.objects.filter(unit=batch.unit_id, fuel=batch.fuel).first()
    if carry is None or not (offset := certificates_to_offset(carry.wh, quantity)):
        return 0
    carry.wh += offset * WH_PER_MWH
    carry.save(update_fields=["wh"])
    CarryOffset(registry_id=batch.registry_id, batch=batch, quantity=offset, at=now).save()
    return offset
