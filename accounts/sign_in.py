from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from django.http import HttpRequest

from core.mail.letters import Letter
from core.mail.outbox import queue_mail


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        """People arrive by an application or an invitation."""
        return False

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        """Sign-in mail goes through the outbox like any other."""
        site = {"name": "Wattledger", "domain": self.request.get_host()}
        mail = self.render_mail(template_prefix, email, {"current_site": site, **context})
        queue_mail(None, [(email, Letter(mail.subject, mail.body.split("\n\n")))])
