"""Copied values come back exactly, and writes in the second thread act as if made in turn."""

import threading
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import uuid4
from zoneinfo import ZoneInfo

import pytest
from django.apps import apps
from django.db import IntegrityError, connection, models, transaction
from django.test.utils import isolate_apps

from core.db.binary_copy import binary_copy
from core.db.bulk import copy_rows
from core.db.parallel import later, pipelined
from core.models import JobRun

pytestmark = pytest.mark.postgres

NUMBERS = ["0", "-0.5", "0.000001", "1E+4", "10000.0001", "9999.9999", "-123456789012.345678"]
VALUES = [
    (models.SmallIntegerField(), [0, -(2**15), 2**15 - 1]),
    (models.IntegerField(), [0, -(2**31), 2**31 - 1]),
    (models.BigIntegerField(), [-1, -(2**63), 2**63 - 1, Decimal(7)]),
    (models.BooleanField(), [True, False]),
    (models.DecimalField(max_digits=18, decimal_places=6), [*map(Decimal, NUMBERS), 12]),
    (models.DateField(), [date.min, date(1999, 12, 31), date(2024, 2, 29), date.max]),
    (
        models.DateTimeField(),
        [
            datetime(1999, 12, 31, 23, 59, 59, 999_999, UTC),
            datetime(2024, 7, 1, 1, 30, tzinfo=ZoneInfo("America/Denver")),
        ],
    ),
    (models.TextField(), ["", "風" * 2_000, "\\N"]),
    (models.JSONField(), [{"a": [1, "風"]}, [], 0, False]),
    (models.BinaryField(), [b"", bytes(range(256))]),
    (models.UUIDField(), [uuid4()]),
]


@pytest.mark.parametrize(("field", "values"), VALUES, ids=[type(f).__name__ for f, _ in VALUES])
def test_each_kind_of_value_comes_back_as_it_was(db, field, values):
    field.null = True
    with isolate_apps("core"):
        meta = type("Meta", (), {"app_label": "core"})
        model = type("Sample", (models.Model,), {"__module__": "", "value": field, "Meta": meta})
    with connection.schema_editor() as editor:
        editor.create_model(model)
    # Alike at both ends, which does not make the column constant.
    sent = [values, [values[0], None, *values, values[0]]]
    for each in sent:
        copy_rows(model, ["value"], [(value,) for value in each])
    stored = model.objects.order_by("pk").values_list("value", flat=True)
    assert [bytes(v) if isinstance(v, memoryview) else v for v in stored] == [*sent[0], *sent[1]]


def test_every_column_of_the_product_can_be_copied(db):
    for model in apps.get_models():
        columns = list(model._meta.concrete_fields)
        names = ", ".join(f'"{column.column}"' for column in columns)
        binary_copy(f"{model._meta.db_table} ({names})", columns, iter([]), [])


def copy_jobs(world, names):
    moment = world.at("2015-01-01")
    same = {"day": moment.date(), "finished_at": moment, "succeeded": True, "summary": ""}
    copy_rows(JobRun, ["job"], zip(names), registry=world.registry.pk, **same)


def test_a_query_waits_for_the_writes_before_it(world):
    may_go_on = threading.Event()
    with pipelined():
        later(may_go_on.wait)
        copy_jobs(world, "ab")
        later(lambda: JobRun.objects.filter(job="a").update(job="c"))
        # This line is reached while all three are still to be done.
        may_go_on.set()
        assert sorted(JobRun.objects.values_list("job", flat=True)) == ["b", "c"]


def test_the_first_error_is_raised_and_stops_the_calls_after_it(world):
    made = []
    with pytest.raises(ZeroDivisionError), transaction.atomic(), pipelined():
        copy_jobs(world, "a")
        later(lambda: 1 / 0)
        later(lambda: made.append("call"))
        raise KeyError
    assert (made, JobRun.objects.count()) == ([], 0)


def test_a_refused_row_cannot_be_overlooked(world):
    with pytest.raises(IntegrityError), transaction.atomic(), pipelined():
        copy_jobs(world, [None])
        with pytest.raises(IntegrityError):
            JobRun.objects.count()


def test_a_copy_that_fails_early_does_not_hold_up_its_many_rows(world):
    with pytest.raises(IntegrityError), transaction.atomic():
        copy_jobs(world, [None, *map(str, range(150_000))])


def test_rows_that_query_the_database_fail_and_do_not_hang(world):
    names = (f"{n} {n == 600 and JobRun.objects.count()}" for n in range(700))
    with pytest.raises(RuntimeError, match="while rows were being copied"), transaction.atomic():
        copy_jobs(world, names)
    assert JobRun.objects.count() == 0
