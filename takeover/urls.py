from django.urls import path

from takeover.views import activity, issued_through, reconciliation

app_name = "takeover"
urlpatterns = [
    path("ledger/activity/", activity.activity, name="activity"),
    path("ledger/reconciliation/", reconciliation.reconciliation, name="reconciliation"),
    path("units/<int:pk>/issued-through/", issued_through.move, name="move_issued_through"),
]
