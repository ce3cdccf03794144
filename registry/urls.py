from django.urls import URLPattern, URLResolver, include, path

from accounts.views.people import undelivered_mail
from core.mail.bounces import bounces
from registry import home, search, status
from registry.demo import views as demo
from registry.lazy_urls import include_when_used

handler429 = "accounts.access.too_many_requests"
handler500 = "core.web.failures.server_error"

registry_pages: list[URLPattern | URLResolver] = [
    path("", home.home, name="home"),
    path("search/", search.search, name="search"),
    path("status/", status.status, name="status"),
    path("status/mail/", undelivered_mail.mail, name="undelivered_mail"),
    path("", include("accounts.urls")),
    path("", include("generation.urls")),
    path("", include("intervals.urls")),
    path("", include("certificates.urls")),
    path("", include("compliance.urls")),
    path("", include("incentives.urls")),
    path("", include("sftp.urls")),
    path("", include("takeover.urls")),
]

urlpatterns = [
    path("", home.index, name="index"),
    path("demo/mail/", demo.mail, name="demo_mail"),
    path("demo/sample-file/", demo.sample_file, name="demo_sample_file"),
    path("mail/bounces/", bounces, name="mail_bounces"),
    path("account/", include("accounts.urls.sign_in")),
    include_when_used("api/v1/", "registry.api_urls", namespace="api"),
    path("r/<slug:registry>/", include(registry_pages)),
]
