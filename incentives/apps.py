from django.apps import AppConfig


class IncentivesConfig(AppConfig):
    name = "incentives"

    def ready(self) -> None:
        from incentives import program_wiring  # noqa: F401
        from incentives.sftp.wiring import wire_sftp

        wire_sftp()
