from django.urls import include, path

app_name = "accounts"

urlpatterns = [
    path("", include("accounts.views.people_urls")),
    path("", include("accounts.views.units.urls")),
]
