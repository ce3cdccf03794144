"""Changing an organization's status, as `accounts.organization_status` allows, and its details."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django_scopes import scope

from accounts.actors import administration_of
from accounts.hooks import CLOSING_BLOCKERS, HOLDERS_SAVED, SUSPENSION_CHANGED
from accounts.models import AssuranceReport, Invitation, Organization, RoleRequest, StatusChange
from accounts.notifications import Topic, notify
from accounts.operations.rights import member_organization, owned_organization
from accounts.operations.units.lapses import lapse_on_closing
from accounts.organization_status import MEANINGS, STEPS, Status, may_take
from accounts.rules.names import name_key
from core.actors import Actor, Party
from core.audit import audit, save_audited
from core.db.locks import Area, locked
from core.errors import Conflict, Forbidden, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.text import clean_line, clean_text


def take_step(
    *, actor: Actor, now: datetime, organization_pk: int, name: str, message: str = ""
) -> None:
    step = STEPS[name]
    if not may_take(step, actor):
        who = "the administrator" if step.by_administrator else "the applicant"
        raise Forbidden(f"Only {who} may do this, and not with read-only access.")
    label = f"your {step.asks_for or 'note'}"
    message = clean_text(message, label, required=bool(step.asks_for))
    closing = step.target == Status.CLOSED
    # Closing locks every area, so that no new blocker can appear after the check.
    with locked(actor.registry, *(Area if closing else [Area.PEOPLE])):
        organization = member_organization(actor, organization_pk)
        if organization.status not in step.sources:
            raise Conflict(
                f"The status of {organization.name} is now “{organization.get_status_display()}”, "
                "so nothing was changed.",
                code="wrong_status",
            )
        if closing:
            _prepare_to_close(actor, now, organization)
        organization.status = step.target
        # `notify` skips closed organizations, so a closing is saved after its mail is queued.
        if not closing:
            organization.save()
        record_step(actor, now, organization, name, step.done, message)
        if closing:
            organization.save()
        if name in ("suspend", "reinstate"):
            for hook in SUSPENSION_CHANGED:
                hook(actor, now, organization)


def provide_for_holders(registry: Registry, organizations: Iterable[Organization]) -> None:
    """Give the active holders among them what a holder needs. Call it after a bulk write."""
    if pks := [each.pk for each in organizations if each.is_holder and each.is_active]:
        with scope(registry=registry):
            for hook in HOLDERS_SAVED:
                hook(registry, pks)


def provide_for_saved_holder(instance: Organization, **signal: Any) -> None:
    provide_for_holders(instance.registry, [instance])


def closing_blockers(organization: Organization) -> list[str]:
    return [reason for blockers in CLOSING_BLOCKERS for reason in blockers(organization)]


def record_step(
    actor: Actor,
    now: datetime,
    organization: Organization,
    name: str,
    done: str,
    message: str = "",
    outcome: str = "",
) -> None:
    """Add a step to the organization's history and the audit log, and mail the other party."""
    registry = actor.registry
    StatusChange.objects.create(
        registry=registry,
        organization=organization,
        label=done,
        message=message,
        actor_name=actor.name,
        at=now,
    )
    subject = f"{organization.name}: {done[0].lower()}{done[1:]}"
    after = {"status": organization.status, "message": message}
    audit(actor, now, f"organization.{name}", subject, subject=organization, after=after)
    said = [f"{actor.name} wrote:", message] if message else []
    if actor.is_administrator:
        reader, text = organization, outcome or MEANINGS[organization.status]
        link = page_url(registry, "home" if organization.is_active else "accounts:own_organization")
    else:
        reader = administration_of(registry)
        text = outcome or "The application waits for your decision."
        link = page_url(registry, "accounts:organization", organization.pk)
    notify(registry, Topic.ACCOUNT, {reader.pk: Letter(subject, [text, *said], link)})


def change_contact(*, actor: Actor, now: datetime, address: str, phone: str) -> None:
    changes = {
        "address": clean_text(address, "the address", limit=500, required=False),
        "phone": clean_line(phone, "the phone number", limit=40, required=False),
    }
    with locked(actor.registry, Area.PEOPLE):
        summary = "Changed the contact details"
        save_audited(
            actor, now, "organization.changed", summary, owned_organization(actor), changes
        )


def correct_organization(
    *, actor: Actor, now: datetime, organization_pk: int, name: str, classification: str = ""
) -> None:
    """Only the administrator may rename, because senders pick a transfer's receiver by name."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.PEOPLE):
        organization = member_organization(actor, organization_pk)
        changes = {"name": clean_unique_name(name, organization)}
        if organization.is_qre and classification:
            if classification not in Organization.Classification.values:
                raise Refusal("Choose one of the classifications.", field="classification")
            changes["classification"] = classification
        summary = f"Corrected the details of {organization.name}"
        save_audited(actor, now, "organization.changed", summary, organization, changes)


def clean_unique_name(name: str, organization: Organization) -> str:
    name = clean_line(name, "the organization's name")
    others = Organization.objects.exclude(pk=organization.pk).values_list("name", flat=True)
    if name_key(name) in map(name_key, others):
        raise Conflict(
            f"An organization here is named “{name}” already. If it is yours, ask one of its "
            "owners for an invitation.",
            code="name_taken",
            field="name",
        )
    return name


def _prepare_to_close(actor: Actor, now: datetime, organization: Organization) -> None:
    if reasons := closing_blockers(organization):
        raise Conflict(
            " ".join([f"{organization.name} cannot be closed yet.", *reasons]), code="cannot_close"
        )
    Invitation.objects.filter(organization=organization).delete()
    RoleRequest.objects.filter(organization=organization).delete()
    AssuranceReport.objects.filter(qre=organization, document=None).delete()
    lapse_on_closing(actor, now, organization)
