from django.urls import path

from certificates.views.issuance import run_preview, runs, whereabouts

urlpatterns = [
    path("issuance/runs/", runs.runs, name="runs"),
    path("issuance/runs/preview/", run_preview.run_preview, name="run_preview"),
    path("issuance/runs/<int:number>/", runs.run, name="run"),
    path("issuance/units/", whereabouts.whereabouts, name="whereabouts"),
    path("issuance/units/<int:pk>/", whereabouts.months_of_unit, name="unit_months"),
    path("issuance/units/<int:pk>/<str:month>/", whereabouts.month_of_unit, name="unit_month"),
]
