"""A session lasts only as long as the password and second factor that it was opened with."""

from typing import Any

from allauth.core import context
from allauth.mfa.models import Authenticator
from django.contrib.auth import update_session_auth_hash

from accounts.models import User
from accounts.tokens import new_token


def end_other_sessions(instance: Authenticator, created: bool = True, **signal: Any) -> None:
    """Runs when an authenticator is saved or deleted. The browser that did it stays signed in.

    allauth's own signals come after the commit, and not at all for the operator's reset.
    """
    if not created:
        return  # a code was used
    stamp, request = new_token(), context.request
    User.objects.filter(pk=instance.user_id).update(two_factor_stamp=stamp)
    if request and request.user.pk == instance.user_id:
        request.user.two_factor_stamp = stamp
        update_session_auth_hash(request, request.user)
