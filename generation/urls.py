from django.urls import path
from django.views import View

app_name = "generation"

urlpatterns = [
    path("reports/", View.as_view(), name="reports"),
    path("reports/<int:pk>/", View.as_view(), name="report"),
    path("activity/", View.as_view(), name="activity"),
    path("uploads/<int:pk>/", View.as_view(), name="upload"),
    path("exceptions/", View.as_view(), name="exceptions"),
]
