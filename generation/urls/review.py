from django.urls import path

from generation.rules.review import Decision
from generation.views.fleet import fleet
from generation.views.review import activity, decisions, detail, fuels, reports, schedule

urlpatterns = [
    path("reports/", reports.report_list, name="reports"),
    path("reports/<int:pk>/", detail.report_detail, name="report"),
    path("reports/<int:pk>/withdraw/", decisions.withdraw, name="report_withdraw"),
    path("reports/<int:pk>/fuels/", fuels.fuel_percentages, name="report_fuels"),
    path("report-attachments/<int:pk>/", detail.attachment, name="report_attachment"),
    path("activity/", activity.activity_log, name="activity"),
    path("reporting-schedule/", schedule.reporting_schedule, name="schedule"),
    path("fleet/", fleet, name="fleet"),
]
for each in Decision:
    urlpatterns += [
        path(f"reports/{each}/", decisions.decide_many, {"decision": each}, f"reports_{each}"),
        path(f"reports/<int:pk>/{each}/", decisions.decide, {"decision": each}, f"report_{each}"),
    ]
