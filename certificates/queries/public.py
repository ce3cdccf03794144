"""What anyone may read. Nothing here says who holds a certificate."""

from typing import NamedTuple

from django.db.models import Q, QuerySet

from accounts.models import Organization, Unit
from accounts.queries.public_names import with_public_names
from certificates.models import Batch, Holding
from certificates.rules.serial_text import read_serials
from certificates.rules.serials import serial_range
from core.errors import NotFound, Refusal


class Serials(NamedTuple):
    batch: Batch
    first: int
    last: int

    def __str__(self) -> str:
        return serial_range(self.batch.prefix, self.first, self.last)

    @property
    def overlap(self) -> Q:
        """A condition on holdings or entries: that they include any of these."""
        return Q(batch=self.batch, first__lte=self.last, last__gte=self.first)


class SerialState(NamedTuple):
    first: int
    last: int
    state: str

    @property
    def quantity(self) -> int:
        return self.last - self.first + 1


def account_holders() -> QuerySet[Organization]:
    return Organization.objects.filter(is_holder=True, status=Organization.Status.ACTIVE)


def active_units() -> QuerySet[Unit]:
    """Show only their `public_name` and `public_facility`."""
    return with_public_names(Unit.objects.filter(is_active=True))


def find_serials(text: str) -> Serials:
    """The certificates named by a serial number, a serial range or a batch's prefix."""
    asked = read_serials(text)
    issued_here = Q(number=asked.batch_number, unit__isnull=False)
    imported = Q(issuer__iexact=asked.issuer, serial_number=asked.batch_number, unit=None)
    for where in (issued_here, imported):
        batch = Batch.objects.filter(where).first()
        if batch and batch.prefix.upper() == asked.prefix:
            serials = Serials(batch, asked.first or 1, asked.last or batch.quantity)
            if serials.last > batch.quantity:
                raise NotFound(f"That batch ends at serial {batch.quantity}. Check the number.")
            if _holdings(serials).exists():
                return serials
    raise NotFound("This registry has no such certificate. Check the number and the registry.")


def serials_named_by(text: str) -> Serials | None:
    """For a search, whose text may be anything."""
    try:
        return find_serials(text)
    except Refusal:
        return None


def serial_states(serials: Serials) -> list[SerialState]:
    """Merges adjacent ranges in the same state, to hide how a batch was split and sold."""
    joined: list[SerialState] = []
    for first, last, state in _holdings(serials).values_list("first", "last", "state"):
        piece = SerialState(max(first, serials.first), min(last, serials.last), state)
        if joined and joined[-1].state == state and joined[-1].last + 1 == first:
            piece = piece._replace(first=joined.pop().first)
        joined.append(piece)
    return joined


def _holdings(serials: Serials) -> QuerySet[Holding]:
    return Holding.objects.filter(serials.overlap).order_by("first")
