from django.urls import include, path
from django.views import View

app_name = "generation"

urlpatterns = [
    path("", include("generation.views.review.urls")),
    path("uploads/<int:pk>/", View.as_view(), name="upload_result"),
    path("exceptions/", View.as_view(), name="exceptions"),
]
