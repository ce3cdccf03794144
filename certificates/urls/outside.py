from django.urls import path

from certificates.views.ledger import outside

urlpatterns = [
    path("imports/outside/", outside.hand_in, name="hand_in"),
    path("exports/<int:pk>/confirm/", outside.settle, {"confirms": True}, name="confirm_export"),
    path("exports/<int:pk>/return/", outside.settle, {"confirms": False}, name="return_export"),
    path("outside/", outside.registries, name="outside_registries"),
    path("outside/new/", outside.add, name="add_outside"),
    path("outside/<int:pk>/remove/", outside.remove, name="remove_outside"),
]
