"""The portfolio's filters, which its page, `holdings/`, `select` and spreadsheets share."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Q

from accounts.models import Program
from accounts.rules.states import STATES
from certificates.models import SubAccount, Supply
from certificates.queries.eligible import eligible_for
from certificates.queries.holdings import filter_by_holder
from core.actors import Actor
from core.errors import Refusal
from core.tables.findings import quote
from core.text import is_id

# Beside these there is `program`, which is `eligible_for`.
LOOKUPS = {
    "fuel": "batch__fuel",
    "unit_state": "batch__unit_state",
    "generator_id": "batch__generator_id",
    "vintage": "vintage",
    "vintage_from": "vintage__gte",
    "vintage_to": "vintage__lte",
    "sub_account": "account",
}
FILTERS = ("program", *LOOKUPS)


def matching(actor: Actor, filters: Mapping[str, Any]) -> Q:
    """A condition on holdings. Refuses a program, state or sub-account that does not exist."""
    given = dict(filters)
    condition = eligible_for(_program(given.pop("program"))) if "program" in given else Q()
    if "sub_account" in given:
        condition &= Q(account__in=_sub_accounts(actor, given.pop("sub_account")))
    if "unit_state" in given:
        given["unit_state"] = _state(given["unit_state"])
    first, last = given.get("vintage_from"), given.get("vintage_to")
    if first and last and last < first:
        raise Refusal("The last vintage comes before the first.", field="vintage_to")
    return condition & Q(**{LOOKUPS[name]: value for name, value in given.items()})


def _program(code: str) -> str:
    if not Program.objects.filter(code=code).exists():
        raise Refusal(
            f"This registry has no program {quote(code)}. Give a program's code.",
            code="unknown_program",
            field="program",
        )
    return code


def _state(text: str) -> str:
    code = text.upper()
    if code not in STATES and not Supply.objects.filter(unit_state=code).exists():
        raise Refusal(
            f"{quote(text)} is no state. Give its two letters, such as CA.", field="unit_state"
        )
    return code


def _sub_accounts(actor: Actor, text: str) -> list[int]:
    """By name or ID. The administrator's name stands for every holder's sub-account of it."""
    visible = filter_by_holder(actor, SubAccount.objects.all())
    named = list(visible.filter(name__iexact=text).values_list("pk", flat=True))
    numbered = list(visible.filter(pk=text).values_list("pk", flat=True)) if is_id(text) else []
    if named and numbered and named != numbered:
        message = f"{quote(text)} is one sub-account's name and another's ID. Rename the first."
    elif not (named or numbered):
        message = f"You have no sub-account {quote(text)}. Give its name or its ID."
    else:
        return named or numbered
    raise Refusal(message, field="sub_account")
