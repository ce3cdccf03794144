"""What anyone may read. Nothing here says who holds a certificate."""

from typing import NamedTuple

from django.db.models import Max, Min, Q, QuerySet

from accounts.models import Organization, Unit
from accounts.queries.public_names import with_public_names
from certificates.models import Batch, Holding
from certificates.models.batches import ISSUED_HERE
from certificates.rules.old_serials import MAX_SERIAL, readings
from certificates.rules.serial_text import read_serials
from certificates.rules.serials import serial_range
from core.errors import NotFound, Refusal

_NO_SUCH_CERTIFICATE = "This registry has no such certificate. Check the number and the registry."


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
    try:
        return _own_serials(text)
    except Refusal as refusal:
        if serials := _old_serials(text):
            return serials
        # Where any text may be a batch's name, none can be called malformed.
        if not isinstance(refusal, NotFound) and _old_batches().exists():
            raise NotFound(_NO_SUCH_CERTIFICATE) from None
        raise


def serials_named_by(text: str) -> Serials | None:
    """For a search, whose text may be anything."""
    try:
        return _own_serials(text)
    except Refusal:
        return _old_serials(text)


def _own_serials(text: str) -> Serials:
    asked = read_serials(text)
    issued_here = Q(ISSUED_HERE, number=asked.batch_number)
    imported = Q(issuer__iexact=asked.issuer, serial_number=asked.batch_number, unit=None)
    for where in (issued_here, imported):
        batch = Batch.objects.filter(where, old_key=None).first()
        if batch and batch.prefix.upper() == asked.prefix:
            serials = Serials(batch, asked.first or 1, asked.last or batch.quantity)
            if serials.last > batch.quantity:
                raise NotFound(f"That batch ends at serial {batch.quantity}. Check the number.")
            if _holdings(serials).exists():
                return serials
    raise NotFound(_NO_SUCH_CERTIFICATE)


def _old_batches() -> QuerySet[Batch]:
    return Batch.objects.filter(old_key__isnull=False)


def _old_serials(text: str) -> Serials | None:
    meanings = readings(text)
    named = _old_batches().filter(old_key__in={key for key, _, _ in meanings})
    batches = {batch.old_key: batch for batch in named}
    for key, first, last in meanings:
        if batch := batches.get(key):
            # The batch may be here only in part.
            here = _holdings(Serials(batch, first or 1, last or MAX_SERIAL))
            if (span := here.aggregate(low=Min("first"), high=Max("last")))["low"]:
                return Serials(batch, first or span["low"], last or span["high"])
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
