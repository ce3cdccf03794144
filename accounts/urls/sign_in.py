"""allauth's pages, less those for signing up and for unverified addresses.

People arrive only by a link that was mailed to them, so every address is a verified one.
"""

from allauth.account.urls import urlpatterns as allauth_pages
from django.urls import include, path

from accounts.views.people.profile import profile

_UNUSED = {
    "account_signup",
    "account_email",
    "account_email_verification_sent",
    "account_confirm_email",
    "account_confirm_login_code",
    "account_request_reauthentication_code",
    "account_confirm_reauthentication_code",
}

urlpatterns = [
    *(page for page in allauth_pages if page.name not in _UNUSED),
    path("2fa/", include("allauth.mfa.urls")),
    path("profile/", profile, name="account_email"),  # allauth links here by this name
]
