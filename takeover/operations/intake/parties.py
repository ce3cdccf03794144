"""The policy, programs, organizations and people."""

import re
from datetime import date
from typing import Any

from accounts.actors import administration_of
from accounts.models import Membership, Organization, Oversight, Role
from accounts.operations.administration import add_program
from accounts.operations.regulators import KINDS
from accounts.operations.users import clean_email, get_or_create_user
from accounts.rules.fuels import FuelPolicy
from accounts.rules.names import name_key
from certificates.models import ApprovalRule, Balance, OutsideRegistry, SubAccount
from certificates.operations.outside_exchange import add_outside_registry
from certificates.operations.sub_accounts import default_accounts
from certificates.rules.records import IN_CIRCULATION
from core.audit import save_audited
from core.errors import Conflict, Refusal
from core.policy import parse_policy_value
from core.rights import AccessTopic, clean_limits
from takeover import tables
from takeover.operations.intake.state import FAULTY, Intake, Row, unique


def take_policy(intake: Intake) -> None:
    registry = intake.registry
    changes: dict[str, Any] = {}
    rows = unique(
        intake.rows(tables.POLICY), lambda r: (r["setting"], r["first_vintage"]), "setting"
    )
    for row in sorted(rows, key=lambda row: row["first_vintage"] or date.min):
        try:
            if row["setting"] == tables.EARNING_FUELS:
                fuels = FuelPolicy(changes.get("fuel_policy", {}))
                named = re.split(r"[\s,;]+", row["value"])
                changes["fuel_policy"] = fuels.changed(row["first_vintage"] or date.min, named)
            else:
                changes[row["setting"]] = parse_policy_value(row["setting"], row["value"])
        except Refusal as refusal:
            row.error("value", refusal.message)
    if FuelPolicy(changes.get("fuel_policy", {})).spans == FuelPolicy(registry.fuel_policy).spans:
        changes.pop("fuel_policy", None)
    summary = "Took over the old registry's settings"
    if before := save_audited(
        intake.actor, intake.now, "registry.changed", summary, registry, changes
    ):
        intake.note("policy", f"Changed this registry's {', '.join(before)}.")


def take_programs(intake: Intake) -> None:
    for row in unique(intake.rows(tables.PROGRAMS), lambda row: row["code"].casefold(), "code"):
        key = row["code"].casefold()
        try:
            if key not in intake.programs:
                given = row.given("code", "name")
                intake.programs[key] = add_program(actor=intake.actor, now=intake.now, **given)
        except Refusal as refusal:
            row.error("code", refusal.message)
            intake.faulty["programs"].add(key)
        if row.is_sound and row["status"] is False:
            intake.programs[key].is_active = False
            intake.programs[key].save()


def take_outside_registries(intake: Intake) -> None:
    for row in intake.rows(tables.OUTSIDE_REGISTRIES):
        try:
            if not OutsideRegistry.objects.filter(short_name__iexact=row["short_name"]).exists():
                since = min(intake.now, intake.registry.noon(row["listed_on"]))
                add_outside_registry(actor=intake.actor, now=since, short_name=row["short_name"])
        except Conflict as conflict:  # In this deployment, that name is a Wattledger's.
            intake.note(row.table, f"Left out line {row.line}: {conflict.message}")
        except Refusal as refusal:
            row.error("short_name", refusal.message)


def take_organizations(intake: Intake) -> list[tuple[Row, Organization]]:
    """They stay active until `settle_organizations`, which takes what this returns."""
    taken = []
    for row in unique(intake.rows(tables.ORGANIZATIONS), lambda row: name_key(row["name"]), "name"):
        is_regulator = row["kind"] == "regulator"
        fresh = Organization(name=row["name"], is_regulator=is_regulator, created_at=intake.now)
        organization = intake.organizations.setdefault(name_key(row["name"]), fresh)
        if organization.is_administration or organization.is_regulator != is_regulator:
            row.error("kind", f"{organization} is here already, as another kind. Rename one.")
            continue
        if row["programs"] and not is_regulator:
            row.error("programs", "Only a regulator is tied to programs. Leave this empty.")
        vars(organization).update(
            KINDS[row["kind"]], **row.given("address", "phone", "classification")
        )
        if organization.pk:
            organization.save()
        taken.append((row, organization))
    intake.store(organization for _, organization in taken if not organization.pk)
    for row, organization in taken:
        for code in row["programs"] or () if organization.is_regulator else ():
            try:
                if (program := intake.find("programs", code)) is not FAULTY:
                    tie = {"program": program, "regulator": organization}
                    Oversight.objects.get_or_create(registry=intake.registry, **tie)
            except ValueError as fault:
                row.error("programs", f"“{code}” {fault}")
    return taken


def settle_organizations(intake: Intake, taken: list[tuple[Row, Organization]]) -> None:
    """Last of all, since either would stand in the way of making an open offer again."""
    spendable = Balance.objects.filter(state__in=IN_CIRCULATION, quantity__gt=0)
    holding = set(spendable.values_list("holder", flat=True).distinct())
    for row, organization in taken:
        if row["status"] == Organization.Status.CLOSED and organization.pk in holding:
            row.error("status", "It holds certificates, so it cannot be closed. Suspend it.")
        elif row["status"] not in (None, organization.status):
            organization.status = row["status"]
            organization.save()
        if row["approval_above"] is not None:
            above = {"above": int(row["approval_above"])}
            ApprovalRule.objects.update_or_create(
                above, registry=intake.registry, holder=organization
            )


def take_users(intake: Intake) -> None:
    """They have no password, and hear nothing until `go_live`."""
    intake.organizations.setdefault(tables.ADMINISTRATOR, administration_of(intake.registry))
    stored = Membership.objects.values_list("organization", "user__email", "role")
    members = {(organization, email) for organization, email, _ in stored}
    rows = list(
        unique(
            intake.rows(tables.USERS), lambda r: (r["email"].lower(), r["organization"]), "email"
        )
    )
    owned = {organization for organization, _, role in stored if role == Role.OWNER}
    owned |= {row["organization"].pk for row in rows if row["role"] == Role.OWNER}
    memberships = []
    for row in rows:
        organization, limits = row["organization"], clean_limits(row.given(*AccessTopic.values))
        role = row["role"] or (Role.MEMBER if limits or organization.pk in owned else Role.OWNER)
        if name_key(organization.name) == tables.ADMINISTRATOR:
            cause = "This names both the registry's administration and an organization."
            row.error("organization", f"{cause} Rename that organization.")
        if not row["role"]:
            intake.note(
                "users",
                "Without a role, an organization's first user owns it, and others are members.",
            )
        if role == Role.OWNER:
            owned.add(organization.pk)
            if limits:
                row.error("role", "An owner's rights cannot be limited. Make this one a member.")
        try:
            email = clean_email(row["email"])
        except Refusal as refusal:
            row.error("email", refusal.message)
        if row.is_sound and (organization.pk, email) not in members:
            user = get_or_create_user(email)
            # A sign-in serves every registry, so a name that its owner gave stays.
            if row["name"] and not user.name:
                user.name = row["name"]
                user.save(update_fields=["name"])
            own = {"organization": organization, "user": user, "role": role, "limits": limits}
            memberships.append(Membership(**own, created_at=intake.now))
    intake.store(memberships)
    for row in rows:
        if row["organization"].pk not in owned:
            row.doubt("Took members for an organization that has no owner to manage them")


def take_sub_accounts(intake: Intake) -> None:
    named = intake.rows(tables.SUB_ACCOUNTS)
    rows = list(unique(named, lambda r: (r["account_holder"], r["name"].casefold()), "name"))
    for row in rows:
        row.require_holder("account_holder")
    defaults = default_accounts(intake.registry, {row["account_holder"].pk for row in rows})
    renamed = unique(
        (row for row in rows if row["default"]), lambda r: r["account_holder"], "default"
    )
    for row in renamed:
        own = SubAccount.objects.filter(holder=row["account_holder"])
        if not own.filter(name__iexact=row["name"]).exists():
            own.filter(pk=defaults[row["account_holder"].pk]).update(name=row["name"])
    stored = {
        (pk, name.casefold()) for pk, name in SubAccount.objects.values_list("holder", "name")
    }
    intake.store(
        SubAccount(holder=row["account_holder"], name=row["name"])
        for row in rows
        if (row["account_holder"].pk, row["name"].casefold()) not in stored
    )
