"""Shortening and cutting designations, so that no day has two. The caller holds the lock."""

from collections import defaultdict
from copy import copy
from datetime import date

from accounts.models import Designation
from core.periods import ONE_DAY

Status = Designation.Status


def end_replaced(requests: list[Designation]) -> list[Designation]:
    """End what the requests replace, and return it. Later holders' days are left as they are."""
    standing = defaultdict(list)
    pks = [each.unit_id for each in requests]
    accepted = Designation.objects.filter(unit__among=pks, status=Status.ACCEPTED)
    for each in accepted.select_related("unit"):
        standing[each.unit_id].append(each)
    replaced, shortened = [], {}
    for new in sorted(requests, key=lambda each: each.end or date.max):
        first, last = new.start or date.min, new.end or date.max
        for old in standing[new.unit_id]:
            if (old.start or date.min) > last or (old.end or date.max) < first:
                continue
            shortened[old.pk] = old
            replaced.append(cut_off(old, last) if (old.end or date.max) > last else old)
            end_on(replaced[-1], first - ONE_DAY)
    save_all(list(shortened.values()))
    Designation.objects.bulk_create(each for each in replaced if each.pk is None)
    return replaced


def cut_off(designation: Designation, last_day: date) -> Designation:
    """Take off its days up to `last_day`, and return them as a designation not yet saved."""
    earlier = copy(designation)
    earlier.pk, earlier.end, earlier._state.adding = None, last_day, True
    designation.start = last_day + ONE_DAY
    return earlier


def end_on(designation: Designation, last_day: date) -> None:
    if designation.start and last_day < designation.start:
        designation.status = Status.CANCELLED
    else:
        designation.end = last_day


def save_all(designations: list[Designation]) -> None:
    Designation.objects.bulk_create(
        designations,
        update_conflicts=True,
        unique_fields=["id"],
        update_fields=["start", "end", "status", "qre_unit_id", "updated_at"],
    )
