"""New links for the mails that carry a secret, since the outbox keeps none that it has tried."""

from datetime import datetime, timedelta

from allauth.account.forms import default_token_generator
from allauth.account.utils import user_pk_to_url_str
from django.urls import reverse

from accounts.models import Invitation, UnconfirmedApplication, User
from accounts.operations.applications import CONFIRMATION_DAYS
from accounts.operations.invitations import INVITATION_DAYS
from accounts.tokens import digest, new_token
from core.links import page_url
from core.mail.letters import Letter

CHOOSE_PASSWORD = "Choose a password"
ACCEPT_INVITATION = "Accept the invitation"


def password_link(user: User) -> str:
    key = {"uidb36": user_pk_to_url_str(user), "key": default_token_generator.make_token(user)}
    return reverse("account_reset_password_from_key", kwargs=key)


def renew_link(row: Invitation | UnconfirmedApplication, now: datetime) -> str:
    """Its earlier link stops working."""
    page, days = "accounts:confirm_application", CONFIRMATION_DAYS
    if isinstance(row, Invitation):
        page, days = "accounts:join", INVITATION_DAYS
    token = new_token()
    row.digest, row.expires_at = digest(token), now + timedelta(days=days)
    row.save(update_fields=["digest", "expires_at"])
    return page_url(row.registry, page, token)


def new_link_for(letter: Letter, email: str, now: datetime) -> str | None:
    """None where what the mail offered has been used or withdrawn."""
    if letter.link_label == CHOOSE_PASSWORD:
        user = User.objects.filter(email=email, is_active=True).first()
        return password_link(user) if user else None
    row: Invitation | UnconfirmedApplication | None
    if letter.link_label == ACCEPT_INVITATION:
        invitations = Invitation.objects.filter(email=email).select_related("organization")
        row = next((i for i in invitations if letter.heading == invitation_subject(i)), None)
    else:
        row = UnconfirmedApplication.objects.filter(email=email).order_by("pk").last()
    return renew_link(row, now) if row else None


def invitation_subject(invitation: Invitation) -> str:
    return f"You are invited to join {invitation.organization.name}"
