from django.urls import path

from certificates.views.issuance import groups, issuance_status, run_preview, runs

urlpatterns = [
    path("issuance/runs/", runs.runs, name="runs"),
    path("issuance/runs/preview/", run_preview.run_preview, name="run_preview"),
    path("issuance/runs/<int:number>/", runs.run, name="run"),
    path("groups/<int:pk>/issuance/", groups.months_of_group, name="group_months"),
    path("issuance/units/", issuance_status.issuance_status, name="issuance_status"),
    path("issuance/units/<int:pk>/", issuance_status.months_of_unit, name="unit_months"),
    path("issuance/units/<int:pk>/<str:month>/", issuance_status.month_of_unit, name="unit_month"),
]
