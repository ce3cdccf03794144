from django.urls import path

from accounts.views import keys

urlpatterns = [
    path("keys/", keys.keys, name="keys"),
    path("keys/new/", keys.new_key, name="new_key"),
    path("keys/<int:pk>/revoke/", keys.revoke_key, name="revoke_key"),
]
