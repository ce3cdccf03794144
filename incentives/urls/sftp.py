from django.urls import path

from incentives.views import sftp

urlpatterns = [
    path("sftp/", sftp.overview, name="sftp_keys"),
    path("sftp/deliveries/", sftp.deliveries, name="deliveries"),
    path("sftp/keys/add/", sftp.add_key, name="add_sftp_key"),
    path("sftp/keys/<int:pk>/revoke/", sftp.revoke_key, name="revoke_sftp_key"),
]
