"""allauth imports this by its setting, while it is still loading its own forms."""

from allauth.account.forms import EmailAwarePasswordResetTokenGenerator

from accounts.models import User


class ResetTokenGenerator(EmailAwarePasswordResetTokenGenerator):
    """A password reset link also ends when the person's second factor changes."""

    def _make_hash_value(self, user: User, timestamp: int) -> str:
        return super()._make_hash_value(user, timestamp) + user.two_factor_stamp
