from collections.abc import Sequence
from datetime import datetime
from functools import partial

from core.actors import Actor
from core.db.locks import Area, locked
from core.files import store_file
from generation.meter_file import MeterRow
from generation.operations.loading import LoadOptions, load_rows
from generation.results import LoadResult

_NAME = "rows.json"


def load_json_rows(
    *, actor: Actor, now: datetime, rows: Sequence[MeterRow], body: bytes, options: LoadOptions
) -> LoadResult:
    """The request's `body` is kept as the upload's file, so that certificates trace back to it."""
    load = partial(load_rows, actor=actor, now=now, rows=rows, name=_NAME, options=options)
    if options.dry_run:
        return load()
    with locked(actor.registry, Area.GENERATION):
        return load(file=store_file(actor.registry, now, _NAME, body))
