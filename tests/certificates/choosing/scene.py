"""A holder with a mixed portfolio, and short ways to use it."""

import html
import re

from django.utils import timezone

from accounts.models import Program
from certificates.models import Approval, Sheet
from certificates.operations.approval_rule import set_limit
from core.models import AuditEntry
from tests.support.events import events_of
from tests.support.ledger import deposit, ledger_state, new_batch

CLAIM = {"reason": "voluntary", "year": 2024, "beneficiary": "Town"}


def portfolio(world):
    """Ten each, oldest first: wind in CA, solar in NV for RPS, wind in CA for RPS."""
    Program.objects.create(registry=world.registry, code="RPS", name="RPS")
    wind, solar = world.unit(), world.unit(fuel="solar", state="NV")
    newest = new_batch(wind, 10, "2024-03", ["RPS"])
    older = new_batch(wind, 10, "2024-01"), new_batch(solar, 10, "2024-02", ["RPS"])
    return sorted(deposit(world, newest, *older), key=lambda holding: holding.vintage)


def acting(actor):
    return {"actor": actor, "now": timezone.now()}


def require_approval(world, above=5):
    """Returns the holder's second member."""
    second = world.person(world.holder, "second", role="member")
    set_limit(**acting(world.holder), above=above)
    return second


def everything(world):
    counts = [table.objects.count() for table in (Approval, Sheet, AuditEntry)]
    return ledger_state(), counts, events_of(world.holder, "")


def hidden_fields(response):
    pairs = re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', response.text)
    return {name: html.unescape(value) for name, value in pairs}
