from django.urls import include, path

app_name = "accounts"

urlpatterns = [
    path("", include("accounts.urls.people")),
    path("", include("accounts.urls.units")),
    path("", include("accounts.urls.groups")),
]
