"""An active account holder that also wants to be a QRE, or the reverse."""

from datetime import datetime

from accounts.models import Organization, RoleRequest
from accounts.operations.applications import Application, attested
from accounts.operations.organizations import record_step
from accounts.operations.rights import member_organization, owned_organization
from accounts.organization_status import require_active
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict
from core.text import clean_text


def missing_role(organization: Organization) -> str:
    """The role that it lacks, worded to follow "also be". Empty if it can gain none."""
    if organization.is_regulator:
        return ""
    if not organization.is_qre:
        return "a QRE"
    return "" if organization.is_holder else "an account holder"


def request_role(
    *,
    actor: Actor,
    now: datetime,
    classification: str = "",
    attests_guidelines: bool = False,
    attests_independence: bool = False,
    description: str = "",
) -> None:
    """The organization works on as before while the administrator decides."""
    actor.require(Party.HOLDER, Party.QRE, owner=True)
    description = clean_text(description, "the description", required=False)
    with locked(actor.registry, Area.PEOPLE):
        organization = owned_organization(actor)
        if not (role := missing_role(organization)):
            raise Conflict("You are both an account holder and a QRE already.", code="has_capacity")
        if RoleRequest.objects.filter(organization=organization).exists():
            raise Conflict("Your request is with the administrator.", code="already_requested")
        answers = Application(
            organization.name,
            is_holder=True,
            is_qre=True,
            classification=classification,
            attests_guidelines=attests_guidelines,
            attests_independence=attests_independence,
        )
        RoleRequest.objects.create(
            registry=actor.registry,
            organization=organization,
            classification=classification,
            attestations=attested(answers),
            created_at=now,
        )
        done = f"Applied to also be {role}"
        record_step(actor, now, organization, "capacity_requested", done, description)


def withdraw_role_request(*, actor: Actor, now: datetime) -> None:
    actor.require(Party.HOLDER, Party.QRE, owner=True)
    with locked(actor.registry, Area.PEOPLE):
        organization = owned_organization(actor)
        deleted, _ = RoleRequest.objects.filter(organization=organization).delete()
        if not deleted:
            raise Conflict(
                "No request of yours is waiting. It may have been decided already.",
                code="not_waiting",
            )
        done = "Withdrew the application"
        outcome = f"The organization no longer asks to also be {missing_role(organization)}."
        record_step(actor, now, organization, "capacity_withdrawn", done, outcome=outcome)


def decide_role_request(
    *, actor: Actor, now: datetime, request_pk: int, approve: bool, message: str = ""
) -> None:
    actor.require(Party.ADMINISTRATOR)
    message = clean_text(message, "your reason", required=not approve)
    with locked(actor.registry, Area.PEOPLE):
        request = waiting_request(request_pk)
        organization = member_organization(actor, request.organization_id)
        verb = "approved" if approve else "refused"
        done = f"{verb.capitalize()} as {missing_role(organization)}"
        outcome = "The organization keeps the role that it has."
        if approve:
            require_active(organization)
            organization.is_holder = organization.is_qre = True
            organization.classification = request.classification
            organization.attestations = request.attestations
            organization.attested_at = request.created_at
            organization.save()
            outcome = "The organization is now both an account holder and a QRE."
        request.delete()
        record_step(actor, now, organization, f"capacity_{verb}", done, message, outcome)


def waiting_request(pk: int) -> RoleRequest:
    return first_or_not_found(
        RoleRequest.objects.filter(pk=pk),
        "There is no such request. It may have been decided or withdrawn.",
    )
