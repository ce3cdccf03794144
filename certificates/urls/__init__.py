from django.urls import URLPattern, URLResolver, include, path

app_name = "certificates"

urlpatterns: list[URLPattern | URLResolver] = [
    path("", include("certificates.urls.issuance")),
    path("", include("certificates.urls.ledger")),
    path("exchange/", include("certificates.urls.exchange")),
    path("", include("certificates.urls.proof")),
]
