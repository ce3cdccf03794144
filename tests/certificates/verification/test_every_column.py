"""Alters each column on the evidence chain in turn, as the database's owner can."""

import re
from array import array
from datetime import timedelta
from uuid import uuid4

import pytest
from django.apps import apps
from django.db import IntegrityError, connection, models, transaction

from certificates.models import Balance, Supply
from certificates.queries.verification import CHECKS, verify_ledger
from intervals.series import pack
from tests.certificates.verification.columns import APPS, CHAIN, NOT_BEARING, OFF_THE_CHAIN
from tests.certificates.verification.scene import build_scene
from tests.support.guards import drop_guards
from tests.support.world import World

EXCUSED = {
    (table, column)
    for tables in NOT_BEARING.values()
    for names, columns in tables.items()
    for table in names.split()
    for column in columns.split()
}
# Where not every row of a table gives a column its meaning: the row to alter.
ROWS = {
    ("Activity", "reason"): {"action": "fuels"},
    ("Credit", "share_total"): {"share_total__isnull": False},
    ("UploadRow", "limit_wh"): {"revision": 2},
    ("Report", "withdrawn"): {"withdrawn": True},
    ("Holding", "state"): {"state": "active"},
    ("Retirement", "reason"): {"reason": "compliance"},
    ("Holding", "transfer"): {"state": "in_transfer"},
    ("Holding", "retirement"): {"state": "retired"},
}
# Where only some other values change what a column means.
VALUES = {
    ("Upload", "kind"): ["intervals"],
    ("UploadRow", "outcome"): ["rejected"],
    ("Batch", "old_key"): ["OTHER"],
    ("Entry", "id"): [10**6],
}


def other_values(field, value):
    """Plausible ones first. The first that the database accepts is used."""
    if field.is_relation:
        others = field.related_model._base_manager.exclude(pk=value).order_by("pk")
        return [*others.values_list("pk", flat=True)[:8], 10**6]
    if field.choices:
        return [choice for choice, _ in field.flatchoices if choice != value]
    if isinstance(field, models.BooleanField):
        return [not value]
    if isinstance(field, models.DateField):
        return [value + timedelta(days=days) for days in (1, -1)] if value else ["2024-01-01"]
    if isinstance(field, (models.IntegerField, models.DecimalField)):
        return [(value or 0) + step for step in (1, -1, 10**6)]
    if isinstance(field, models.JSONField):
        if isinstance(value, list):
            return [value[::-1] if value != value[::-1] else value * 2]
        return [{"biomass": "100"}]
    if isinstance(field, models.BinaryField):
        return [pack(array("q", [1, 2]))]
    if isinstance(field, models.UUIDField):
        return [uuid4()]
    one_digit_off = re.sub(r"\d", lambda digit: str(int(digit[0]) ^ 1), value, count=1)
    return [one_digit_off if one_digit_off != value else f"{value[1:]}x"]


def alter(registry, model, field):
    """False if the database refuses every other value."""
    key = model.__name__, field.name
    rows = model._base_manager.filter(registry=registry, **ROWS.get(key, {})).order_by("pk")
    row = rows.filter(**{f"{field.name}__isnull": False}).first() or rows.first()
    assert row, f"The scene has no {model.__name__}."
    for value in VALUES.get(key) or other_values(field, getattr(row, field.attname)):
        try:
            with transaction.atomic():
                model._base_manager.filter(pk=row.pk).update(**{field.attname: value})
        except IntegrityError:
            continue
        return True
    return False


def is_named(pattern, naming):
    """For speed, it begins with the checks in `naming`, and goes on from the last of them."""
    checks = [check for _, check in CHECKS]
    start = checks.index(naming[-1])
    for check in dict.fromkeys([*naming[::-1], *checks[start:], *checks[:start]]):
        if any(re.search(pattern, difference) for difference in list(check())):
            naming.append(check)
            return True
    return False


def test_every_table_is_classed_and_no_excuse_is_stale():
    tables = {m._meta.label for app in APPS for m in apps.get_app_config(app).get_models()}
    off = set(" ".join(OFF_THE_CHAIN.values()).split())
    assert tables == (off ^ set(CHAIN)) - {"core.StoredFile"}
    chain = map(apps.get_model, CHAIN)
    assert {(m.__name__, f.name) for m in chain for f in m._meta.concrete_fields} >= EXCUSED


def test_verification_names_a_change_to_any_column_that_bears_on_a_certificate(world):
    World("east")
    build_scene(world)
    assert verify_ledger(world.registry).differences == []
    drop_guards()
    for sums in (Balance, Supply):
        sums.objects.filter(quantity=0).delete()  # Whatever they say, they count nothing.
    if connection.vendor == "postgresql":
        connection.cursor().execute("SET CONSTRAINTS ALL DEFERRED")

    naming, unnamed, refused = [CHECKS[0][1]], [], []
    for label, pattern in CHAIN.items():
        model, naming = apps.get_model(label), naming[-1:]
        for field in model._meta.concrete_fields:
            if (model.__name__, field.name) in EXCUSED:
                continue
            with transaction.atomic():
                if not alter(world.registry, model, field):
                    refused.append(f"{model.__name__}.{field.name}")
                elif not is_named(pattern, naming):
                    unnamed.append(f"{model.__name__}.{field.name}")
                transaction.set_rollback(True)
        with transaction.atomic():
            model.objects.filter(pk=model.objects.order_by("pk")[0].pk)._raw_delete("default")
            if not is_named(pattern, naming):
                unnamed.append(f"A deleted {model.__name__}")
            transaction.set_rollback(True)
    assert not unnamed, f"Check these, or give their reason in columns.py: {unnamed}"
    assert not refused, f"Give these a value that the database accepts, in VALUES: {refused}"


def test_nothing_that_an_unchecked_reference_points_to_can_be_deleted(world):
    build_scene(world)
    fields = [field for model in apps.get_models() for field in model._meta.concrete_fields]
    targets = {f.related_model for f in fields if f.is_relation and not f.db_constraint}
    assert {"Upload", "Registry", "Project"} <= {model.__name__ for model in targets}
    with connection.cursor() as cursor:
        for model in targets:
            table = model._meta.db_table
            if connection.vendor == "sqlite" and not model._base_manager.exists():
                # There a trigger fires only for a row, so look for it.
                cursor.execute(
                    "SELECT 1 FROM sqlite_master WHERE name = %s", [f"{table}_no_delete"]
                )
                assert cursor.fetchone(), table
                continue
            with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
                cursor.execute(f"DELETE FROM {table}")
