from collections.abc import Collection, Sequence
from datetime import datetime

from django.db.models import Q

from certificates.models import Seal, State, SubAccount
from certificates.operations.movements import Part, Place, post
from certificates.operations.selection import Items, select_parts
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows
from core.db.locks import Area, locked
from core.errors import Conflict, NotFound
from core.models import Registry
from core.text import clean_line, counted

DEFAULT_NAME = "Main"
MAX_SUB_ACCOUNTS = 500


def default_accounts(registry: Registry, holder_ids: Collection[int]) -> dict[int, int]:
    """Each holder's default sub-account, which it gets here on becoming an active holder."""
    defaults = SubAccount.objects.filter(holder__among=holder_ids, is_default=True)
    found = dict(defaults.values_list("holder_id", "pk"))
    if missing := [(holder_id,) for holder_id in sorted(set(holder_ids) - set(found))]:
        same = {"registry": registry.pk, "name": DEFAULT_NAME, "is_default": True}
        copy_rows(SubAccount, ["holder"], missing, **same)
        found = dict(defaults.values_list("holder_id", "pk"))
    return found


def sub_accounts_of(actor: Actor) -> list[SubAccount]:
    """A holder's sub-accounts, the default first."""
    actor.require_party(Party.HOLDER)
    own = SubAccount.objects.filter(holder=actor.organization_id)
    return list(own.order_by("-is_default", "name"))


def own_account(actor: Actor, account_id: int | None) -> SubAccount:
    """One of the actor's sub-accounts; None means the default."""
    for account in sub_accounts_of(actor):
        if account_id in (None, account.pk):
            return account
    raise NotFound(f"You have no sub-account {account_id}.", field="account")


def add_sub_account(*, actor: Actor, now: datetime, name: str) -> SubAccount:
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        others = sub_accounts_of(actor)
        if len(others) >= MAX_SUB_ACCOUNTS:
            raise Conflict(
                f"A holder may have {MAX_SUB_ACCOUNTS} sub-accounts. Rename one that is empty.",
                code="too_many_sub_accounts",
            )
        account = SubAccount.objects.create(
            registry=actor.registry, holder_id=actor.organization_id, name=_free_name(name, others)
        )
        audit(actor, now, "sub_account.added", f"Added the sub-account {account}", subject=account)
    return account


def rename_sub_account(*, actor: Actor, now: datetime, account_id: int, name: str) -> SubAccount:
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        account = own_account(actor, account_id)
        former = account.name
        account.name = _free_name(name, [a for a in sub_accounts_of(actor) if a != account])
        account.save()
        summary = f"Renamed the sub-account {former} to {account}"
        names = {"before": {"name": former}, "after": {"name": account.name}}
        audit(actor, now, "sub_account.renamed", summary, subject=account, **names)
    return account


def move_certificates(*, actor: Actor, now: datetime, items: Items, account_id: int) -> Seal:
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        account = own_account(actor, account_id)
        place = Place(actor.organization_id, account.pk, State.ACTIVE)
        parts = select_parts(actor, items, lambda holdings: ~Q(account=account))
        moves = [part.to(place) for part in parts_to_move(parts, account)]
        seal = post(actor, now, Seal.Kind.MOVE, moves)
        summary = f"Moved {counted(seal.quantity, 'certificate')} to {account}"
        audit(actor, now, "certificates.moved", summary, subject=seal)
    return seal


def parts_to_move(parts: Sequence[Part], account: SubAccount) -> list[Part]:
    if elsewhere := [part for part in parts if part.held.account_id != account.pk]:
        return elsewhere
    raise Conflict(
        f"These certificates are in {account} already. Choose another sub-account, or add one.",
        code="same_sub_account",
        field="account",
    )


def _free_name(name: str, others: list[SubAccount]) -> str:
    name = clean_line(name, "the sub-account's name", limit=100)
    if any(other.name.casefold() == name.casefold() for other in others):
        raise Conflict(
            f"You have a sub-account named “{name}” already. Choose another name.",
            code="name_taken",
            field="name",
        )
    return name
