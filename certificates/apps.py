from importlib import import_module

from django.apps import AppConfig


class CertificatesConfig(AppConfig):
    name = "certificates"

    def ready(self) -> None:
        import_module("certificates.wiring")
        import_module("certificates.signals")
        import_module("certificates.views.issuance.home")
        import_module("certificates.views.ledger.home")
        import_module("certificates.views.proof.home")
        import_module("certificates.views.proof.search")
