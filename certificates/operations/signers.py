"""A registry's own signing key, and the keys of others that it trusts."""

import re
from datetime import datetime

from certificates.models import OutsideRegistry, SigningKey, TrustedSigner
from certificates.rules.export_file import PUBLIC_KEY, SHORT_NAME, new_key_pair
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.models import Registry


def signing_key(registry: Registry) -> SigningKey:
    """The registry's key, generated on first use."""
    keys = SigningKey._base_manager.filter(registry=registry)
    if key := keys.first():
        return key
    private_key, public_key = new_key_pair()
    pair = {"private_key": private_key, "public_key": public_key}
    return keys.get_or_create(registry=registry, defaults=pair)[0]


def clean_short_name(text: str, field: str) -> str:
    if not re.fullmatch(SHORT_NAME, text.strip()):
        raise Refusal(
            "Give the registry's short name, with which its serial numbers begin.", field=field
        )
    return text.strip()


def require_trust(registry: Registry, short_name: str, public_key: str) -> None:
    """Call it in the scope of `registry`, the one that would import."""
    signers = TrustedSigner.objects.filter(short_name__iexact=short_name, public_key=public_key)
    if not signers.exists():
        raise Conflict(
            f"{registry.short_name} does not trust the key with which {short_name} signs. The "
            f"administrator of {registry.short_name} can add it under Trusted registries.",
            code="untrusted_signer",
        )


def trust_signer(*, actor: Actor, now: datetime, short_name: str, public_key: str) -> TrustedSigner:
    actor.require(Party.ADMINISTRATOR, owner=True)
    short_name = clean_short_name(short_name, "short_name")
    public_key = public_key.strip().lower()
    if not re.fullmatch(PUBLIC_KEY, public_key):
        raise Refusal("A public key is 64 digits and letters from a to f.", field="public_key")
    if short_name.upper() == actor.registry.short_name.upper():
        raise Refusal("That is this registry's own short name.", field="short_name")
    with locked(actor.registry, Area.LEDGER):
        if OutsideRegistry.objects.filter(short_name__iexact=short_name).exists():
            raise Conflict(
                f"{short_name} is listed under Outside registries. Remove it there first.",
                field="short_name",
            )
        if known := TrustedSigner.objects.filter(public_key=public_key).first():
            raise Conflict(f"This key is trusted already, as {known}.", field="public_key")
        signer = TrustedSigner.objects.create(
            registry=actor.registry, short_name=short_name, public_key=public_key, created_at=now
        )
        key = {"public_key": public_key}
        audit(actor, now, "signer.trusted", f"Trusted {signer}", subject=signer, after=key)
    return signer


def distrust_signer(*, actor: Actor, now: datetime, signer_id: int) -> None:
    """What was imported stays. Imports that await approval can then only be refused."""
    actor.require(Party.ADMINISTRATOR, owner=True)
    with locked(actor.registry, Area.LEDGER):
        signer = first_or_not_found(
            TrustedSigner.objects.filter(pk=signer_id), "There is no such trusted registry."
        )
        key = {"public_key": signer.public_key}
        audit(
            actor, now, "signer.removed", f"Stopped trusting {signer}", subject=signer, before=key
        )
        signer.delete()
