"""Every registry has a public log and a signing key from its creation, or from its upgrade."""

import sys
from typing import Any

from django.db.models.signals import post_migrate, post_save
from django.dispatch import receiver
from django.utils import timezone
from django_scopes import scope

from certificates.models import Seal
from certificates.operations.log import start_log
from certificates.operations.log_backlog import current_log
from certificates.operations.signers import signing_key
from core.commands import require_migrated
from core.errors import Refusal
from core.models import Registry


@receiver(post_save, sender=Registry)
def start_new_log(instance: Registry, created: bool, **more: Any) -> None:
    if created:
        start_log(instance, timezone.now())
        signing_key(instance)


@receiver(post_migrate)
def complete_logs(app_config: Any, **more: Any) -> None:
    """Not a migration, since records must be made by today's rules from today's tables."""
    if app_config.label != "certificates" or "plan" not in more:  # `flush` sends no plan.
        return
    try:
        require_migrated()
    except Refusal:
        return
    for registry in Registry.objects.all():
        start_log(registry, timezone.now())
        signing_key(registry)
        with scope(registry=registry):
            reached = current_log(registry).last_seal
            if Seal.objects.filter(number__gt=reached).exists():
                print(
                    f"{registry.slug}: the public log stops before seal {reached + 1:,}, which "
                    "does not verify. Run `wattledger verify_ledger`, and mend what it names.",
                    file=sys.stderr,
                )
