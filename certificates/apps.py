from django.apps import AppConfig


class CertificatesConfig(AppConfig):
    name = "certificates"

    def ready(self) -> None:
        from certificates import issuance_wiring, ledger_wiring  # noqa: F401
        from certificates.views.proof import menu  # noqa: F401
