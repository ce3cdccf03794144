import json
from datetime import date

from certificates.models import LogRecord, PublicLog
from certificates.operations.amendments import amend_batches
from certificates.operations.reversals import approve_reversal, request_reversal
from certificates.queries.verification import verify_ledger
from certificates.rules.amendments import EligibilityChange
from tests.support.api import Api
from tests.support.log import audit, serving_registry


def change(holding, gained=True, code="CA-RPS", start=date(2024, 1, 1), end=None):
    return EligibilityChange(holding.batch.unit_id, code, start, end, gained)


def amend(world, holding, gained=True, on="2024-07-02", **options):
    return amend_batches(world.admin, world.at(on), [change(holding, gained, **options)], "Late")


def acting(world, actor, retirement, on="2024-07-10"):
    return {"actor": actor, "now": world.at(on), "retirement_id": retirement.pk}


def reverse(world, retirement):
    request_reversal(**acting(world, world.holder, retirement), reason="Wrong year")
    approve_reversal(**acting(world, world.admin, retirement))
    retirement.refresh_from_db()


def held(actor):
    """As the API gives them."""
    rows = Api(actor).results("holdings/")
    return sorted((r["first"], r["last"], r["state"], *r["programs"]) for r in rows)


def last_record():
    return json.loads(LogRecord.objects.latest("index").body)


def assert_sound(world):
    """To the operator's own check, and to a stranger's."""
    assert verify_ledger(world.registry).differences == []
    with serving_registry(world.registry.slug) as url:
        result = audit(url, str(PublicLog._base_manager.get(registry=world.registry).key))
    assert result["verified"], result
