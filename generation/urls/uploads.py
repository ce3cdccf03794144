from django.urls import path

from generation.views.entry import adjustments, no_data, self_reporting
from generation.views.uploads import exceptions, history, loading, readings, results

urlpatterns = [
    path("load/", loading.load, name="load"),
    path("load/template/", loading.template, name="template"),
    path("load/adjustment/", adjustments.adjust, name="adjust"),
    path("uploads/", history.history, name="uploads"),
    path("uploads/<int:pk>/", results.result, name="upload"),
    path("uploads/<int:pk>/progress/", results.progress, name="upload_progress"),
    path("uploads/<int:pk>/choice/", results.choice, name="upload_choice"),
    path("uploads/<int:pk>/load/", results.load_checked, name="upload_load"),
    path("uploads/<int:pk>/file/", history.original, name="upload_file"),
    path("uploads/<int:pk>/rejected/", history.rejected, name="upload_rejected"),
    path("reports/readings/", readings.readings, name="readings"),
    path("reports/no-data/", no_data.record, name="record_no_data"),
    path("exceptions/", exceptions.exceptions, name="exceptions"),
    path("self-reporting/", self_reporting.units, name="self_reporting"),
    path("self-reporting/<int:pk>/", self_reporting.report, name="self_report"),
]
