from datetime import date

from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP
from django.utils import timezone

from accounts.models import RoleRequest, User
from accounts.operations import assurance
from accounts.operations.applications import Application, apply_by_mail
from accounts.operations.invitations import invite_member
from accounts.operations.keys import create_api_key
from accounts.operations.webhooks import add_webhook
from core.models import AuditEntry
from tests.access.scene import (
    ADMIN,
    ANYONE,
    HOLDERS,
    MEMBERS,
    OUR_QRE,
    QRES,
    REGULATORS,
    SIGNED_IN,
    Page,
)
from tests.support.people import mailed_token

MEMBER_OWNERS = {"holder", "qre", "other_holder", "other_qre"}
OWNERS = MEMBER_OWNERS | REGULATORS | ADMIN

SIGN_IN_PAGES = {
    **dict.fromkeys(
        [
            "account_login",
            "account_logout",
            "account_inactive",
            "account_reset_password",
            "account_reset_password_done",
            "account_reset_password_from_key_done",
            "mfa_authenticate",
        ],
        Page(ANYONE),
    ),
    "account_reset_password_from_key": Page(ANYONE, ("1", "spent")),
    **dict.fromkeys(
        [
            "account_email",
            "account_change_password",
            "account_set_password",
            "account_reauthenticate",
            "mfa_index",
            "mfa_reauthenticate",
            "mfa_activate_totp",
            "mfa_deactivate_totp",
            "mfa_view_recovery_codes",
            "mfa_generate_recovery_codes",
            "mfa_download_recovery_codes",
        ],
        Page(SIGNED_IN),
    ),
}


def table(scene):
    for user in User.objects.all():
        TOTP.activate(user, "A" * 32)
        RecoveryCodes.activate(user)
    now, secret = timezone.now(), scene.SECRET
    holder, qre, admin = ({"actor": a, "now": now} for a in (scene.holder, scene.qre, scene.admin))
    ours = (scene.holder.organization_id,)
    key = (create_api_key(**holder, label=secret).key.pk,)
    webhook = (add_webhook(**holder, url=f"https://hooks.invalid/{secret}").pk,)
    entry = (AuditEntry.objects.get(action="key.created").pk,)
    member = (scene.membership_of(scene.holder_viewer).pk,)
    invitation = invite_member(**holder, email="invited@example.org", role="member")
    answers = Application("Applicant", is_holder=True, is_qre=False)
    apply_by_mail(registry=scene.registry, now=now, email="new@example.org", answers=answers)
    asked = assurance.request_report(
        **admin, qre_pk=scene.qre.organization_id, kind="other", due_on=now.date(), note=secret
    )
    filed = assurance.file_report(
        **qre, kind="other", dated=date(2020, 1, 1), file_name=secret, data=secret.encode()
    )
    role_request = RoleRequest.objects.create(
        registry=scene.registry, organization_id=ours[0], attestations=[secret], created_at=now
    )
    pages = {
        "apply": Page(ANYONE),
        "confirm_application": Page(ANYONE, (mailed_token("new@example.org"),)),
        "join": Page(ANYONE, (mailed_token("invited@example.org"),)),
        "own_organization": Page(HOLDERS | QRES | REGULATORS),
        "amend_application": Page(MEMBER_OWNERS),
        "contact": Page(MEMBER_OWNERS | REGULATORS),
        "request_role": Page(MEMBER_OWNERS),
        "withdraw_role_request": Page(MEMBER_OWNERS),
        "approve_role": Page(ADMIN, (role_request.pk,)),
        "refuse_role": Page(ADMIN, (role_request.pk,)),
        "organizations": Page(ADMIN),
        "organization": Page(ADMIN, ours),
        "correct_organization": Page(ADMIN, ours),
        "first_owner": Page(ADMIN, ours),
        "step": Page(ADMIN, (*ours, "suspend")),
        "members": Page(MEMBERS | REGULATORS),
        "invite": Page(OWNERS),
        "leave": Page(MEMBERS | REGULATORS, viewers_may_post=True),
        "member": Page({"holder"}, member),
        "remove_member": Page({"holder"}, member),
        "withdraw_invitation": Page({"holder"}, (invitation.pk,), "POST"),
        "mail_preferences": Page(MEMBERS | REGULATORS, viewers_may_post=True),
        "keys": Page(OWNERS),
        "new_key": Page(OWNERS),
        "limit_key": Page({"holder"}, key),
        "revoke_key": Page({"holder"}, key),
        "webhooks": Page(OWNERS),
        "new_webhook": Page(OWNERS),
        "webhook": Page({"holder"}, webhook),
        "remove_webhook": Page({"holder"}, webhook),
        "assurance": Page(QRES | ADMIN),
        "request_report": Page(ADMIN),
        "file_report": Page(QRES),
        "answer_request": Page(OUR_QRE, (asked.pk,)),
        "withdraw_request": Page(ADMIN, (asked.pk,)),
        "assurance_document": Page(OUR_QRE | ADMIN, (filed.pk,)),
        "policy": Page(MEMBERS | REGULATORS),
        "change_policy": Page(ADMIN),
        "new_regulator": Page(ADMIN),
        "audit_log": Page(OWNERS),
        "audit_entry": Page({"holder", "admin"}, entry),
    }
    return SIGN_IN_PAGES | {f"accounts:{name}": page for name, page in pages.items()}
