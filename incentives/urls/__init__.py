from django.urls import URLPattern, URLResolver

from incentives.urls import program, sftp

app_name = "incentives"

urlpatterns: list[URLPattern | URLResolver] = [
    *program.urlpatterns,
    *sftp.urlpatterns,
]
