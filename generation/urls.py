from django.urls import include, path

app_name = "generation"

urlpatterns = [
    path("", include("generation.views.review.urls")),
    path("", include("generation.views.uploads.urls")),
]
