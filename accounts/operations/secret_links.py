"""New links for the mails that carry a secret, since the outbox keeps none that it has tried."""

from datetime import datetime, timedelta

from allauth.account.forms import default_token_generator
from allauth.account.utils import user_pk_to_url_str
from django.conf import settings
from django.urls import reverse

from accounts.models import Invitation, UnconfirmedApplication, User
from accounts.operations.applications import CONFIRMATION_DAYS
from accounts.operations.invitations import ACCEPT_INVITATION, INVITATION_DAYS, invitation_subject
from accounts.reset_links import ResetTokenGenerator
from accounts.tokens import digest, new_token
from core.links import page_url
from core.mail.letters import Letter

# The label of a mail's link tells `new_link_for` which kind to make.
CHOOSE_PASSWORD = "Choose a password"
CHOOSE_FIRST_PASSWORD = "Choose your password"


class _FirstPasswordTokenGenerator(ResetTokenGenerator):
    """Django gives all reset tokens one lifetime, so these are dated ahead to last longer."""

    def _now(self) -> datetime:
        return super()._now() + timedelta(
            days=INVITATION_DAYS, seconds=-settings.PASSWORD_RESET_TIMEOUT
        )


def password_link(user: User, *, is_first: bool) -> str:
    """A first password is offered for as long as an invitation, and a reset more briefly."""
    tokens = _FirstPasswordTokenGenerator() if is_first else default_token_generator
    key = {"uidb36": user_pk_to_url_str(user), "key": tokens.make_token(user)}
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
    if letter.link_label in (CHOOSE_PASSWORD, CHOOSE_FIRST_PASSWORD):
        user = User.objects.filter(email=email, is_active=True).first()
        is_first = letter.link_label == CHOOSE_FIRST_PASSWORD
        if user is None or (is_first and user.has_usable_password()):
            return None
        return password_link(user, is_first=is_first)
    row: Invitation | UnconfirmedApplication | None
    if letter.link_label == ACCEPT_INVITATION:
        invitations = Invitation.objects.filter(email=email).select_related("organization")
        row = next((i for i in invitations if letter.heading == invitation_subject(i)), None)
    else:
        row = UnconfirmedApplication.objects.filter(email=email).order_by("pk").last()
    return renew_link(row, now) if row else None
