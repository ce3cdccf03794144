from django.urls import include, path

app_name = "generation"

urlpatterns = [
    path("", include("generation.urls.review")),
    path("", include("generation.urls.uploads")),
]
