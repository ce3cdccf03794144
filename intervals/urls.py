from django.urls import URLPattern, URLResolver, path

from intervals.views import grants, questions, reports, uploads

app_name = "intervals"

urlpatterns: list[URLPattern | URLResolver] = [
    path("intervals/", reports.report_list, name="reports"),
    path("intervals/<int:pk>/", reports.report_detail, name="report"),
    path("intervals/<int:pk>/export.<slug:extension>", reports.export, name="export"),
    path("intervals/files/", uploads.upload_list, name="uploads"),
    path("intervals/files/<int:pk>/", uploads.upload_detail, name="upload"),
    path("intervals/files/<int:pk>/again/", questions.load_again, name="load_again"),
    path("intervals/files/<int:pk>/original/", uploads.original, name="original"),
    path("intervals/files/<int:pk>/997/", uploads.acknowledgment, name="acknowledgment"),
    path("intervals/approvals/", grants.grant_list, name="grants"),
    path("intervals/approvals/new/", grants.new_grant, name="new_grant"),
    path("intervals/approvals/<int:pk>/revoke/", grants.revoke, name="revoke_grant"),
]
