from django.urls import include, path

from registry import home

registry_pages = [
    path("", home.home, name="home"),
    path("", include("accounts.urls")),
    path("", include("generation.urls")),
    path("", include("intervals.urls")),
    path("", include("certificates.urls")),
    path("", include("incentives.urls")),
]

urlpatterns = [
    path("", home.index, name="index"),
    path("account/", include("allauth.urls")),
    path("r/<slug:registry>/", include(registry_pages)),
]
