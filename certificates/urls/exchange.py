from django.urls import path

from certificates.views.ledger import exports, imports, outside, signers

urlpatterns = [
    path("", imports.imports, name="imports"),
    path("imports/new/", imports.new_import, name="new_import"),
    path("imports/<int:pk>/", imports.show_import, name="import"),
    path("imports/<int:pk>/<slug:action>/", imports.decide, name="decide_import"),
    path("exports/", exports.exports, name="exports"),
    path("exports/<int:pk>/", exports.show_export, name="export"),
    path("exports/<int:pk>/file/", exports.export_file, name="export_file"),
    path("exports/<int:pk>/withdraw/", exports.withdraw, name="withdraw_export"),
    path("trusted/", signers.signers, name="signers"),
    path("trusted/new/", signers.trust, name="trust_signer"),
    path("trusted/<int:pk>/remove/", signers.distrust, name="distrust_signer"),
    path("imports/outside/", outside.hand_in, name="hand_in"),
    path("exports/<int:pk>/confirm/", outside.settle, {"confirms": True}, name="confirm_export"),
    path("exports/<int:pk>/return/", outside.settle, {"confirms": False}, name="return_export"),
    path("outside/", outside.registries, name="outside_registries"),
    path("outside/new/", outside.add, name="add_outside"),
    path("outside/<int:pk>/remove/", outside.remove, name="remove_outside"),
]
