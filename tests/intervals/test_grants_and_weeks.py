from datetime import date, time, timedelta

import pytest

from core.errors import Conflict, Forbidden, Refusal
from core.models import AuditEntry
from intervals.models import IntervalReport
from intervals.operations.grants import grant, revoke_grant
from intervals.queries.reports import valid_reports, visible_reports
from tests.intervals.samples import KWH, as_json, days, month
from tests.intervals.test_loading import JUNE, failures, finding, totals
from tests.support.intervals import load
from tests.support.reports import set_status


def allow(world, kind, first=date(2024, 1, 1), last=None, by=None, **terms):
    terms = {
        "generator_id": 1,
        "reason": "Asked for",
        "first_day": first,
        "last_day": last,
        **terms,
    }
    return grant(actor=by or world.admin, now=world.at("2024-07-01"), kind=kind, **terms)


def send_week(world, monday, value=100_000, minutes=15, on=None, **options):
    series = days(monday, monday + timedelta(days=6), value=value, minutes=minutes)
    return load(world, as_json(series, weekly=True, **options), on=on or monday + timedelta(days=8))


MONDAYS = [date(2024, 5, 27) + timedelta(weeks=n) for n in range(5)]


def test_an_exception_covers_only_the_periods_that_it_touches(world, unit):
    allow(world, "deadline", last=date(2024, 5, 31))
    allow(world, "deadline", first=date(2024, 7, 1))
    assert failures(load(world, as_json(JUNE), on="2024-07-09")) == ["deadline"]
    allow(world, "deadline", date(2024, 6, 30), date(2024, 6, 30))
    assert finding(load(world, as_json(JUNE), on="2024-07-09"), "deadline")["result"] == "warning"


def test_an_approved_interval_holds_until_it_is_revoked(world, unit):
    granted = allow(world, "interval", minutes=60)
    assert failures(load(world, as_json(JUNE))) == ["interval_length"]
    assert load(world, as_json(month(6, minutes=60))).accepted

    revoking = {"actor": world.admin, "now": world.at("2024-07-02"), "grant_pk": granted.pk}
    revoke_grant(**revoking, reason="New meter")
    assert load(world, as_json(JUNE)).accepted
    with pytest.raises(Conflict):
        revoke_grant(**revoking, reason="New meter")
    assert AuditEntry.objects.filter(action__startswith="interval_grant").count() == 2
    assert "60-minute intervals" in world.letters(world.qre)[0].subject


def test_a_meter_change_is_excused_from_the_sum(world, unit):
    load(world, as_json(month(5), register=9_000 * KWH), on="2024-06-02")
    allow(world, "sum", date(2024, 6, 12), date(2024, 6, 12))
    assert finding(load(world, as_json(JUNE, register=KWH)), "sum")["result"] == "skipped"


def test_test_mode_goes_by_the_meters_clock(world, unit):
    day = date(2024, 6, 12)
    granted = allow(world, "test_mode", day, day, start_time=time(10), end_time=time(10, 20))
    assert granted.dates == "from 06/12/2024 10:00 MDT to 06/12/2024 10:20 MDT"
    readings = finding(load(world, as_json(JUNE)), "quality")["readings"]
    assert [r["place"] for r in readings] == ["06/12/2024 10:15 MDT", "06/12/2024 10:30 MDT"]


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        ("interval", {"minutes": 7}),
        ("sum", {"reason": " "}),
        ("sum", {"generator_id": 9}),
        ("sum", {"last": date(2023, 12, 31)}),
        ("test_mode", {}),
        ("other", {}),
    ],
)
def test_a_grant_that_makes_no_sense_is_refused(world, unit, kind, terms):
    with pytest.raises(Refusal):
        allow(world, kind, **terms)


def test_only_the_administrator_grants_and_only_once(world, unit):
    with pytest.raises(Forbidden):
        allow(world, "weekly", by=world.qre)
    allow(world, "weekly")
    with pytest.raises(Conflict):
        allow(world, "weekly")


def test_weeks_roll_up_when_their_month_is_covered(world, unit):
    assert failures(send_week(world, MONDAYS[0])) == ["period_end"]
    allow(world, "weekly")
    for monday in (MONDAYS[4], *MONDAYS[:3]):
        assert send_week(world, monday).accepted
    assert totals() == []

    result = send_week(world, MONDAYS[3], on="2024-06-28")
    assert failures(result) == ["future_period"]
    world.set_policy(interval_deadline_days=None)
    result = send_week(world, MONDAYS[3], on="2024-07-02")
    assert [report.is_week for report in result.reports] == [True, False]
    assert (totals(), valid_reports().get().series) == ([288_000], JUNE)
    assert visible_reports(world.holder).count() == 6

    assert send_week(world, MONDAYS[1], on="2024-07-02").reports[0].status == "unchanged"
    send_week(world, MONDAYS[1], value=0, on="2024-07-02")
    assert totals() == [288_000 - 67_200]
    assert IntervalReport.objects.filter(status="superseded").count() == 2


def test_weeks_may_not_overlap_and_their_registers_are_checked(world, unit):
    allow(world, "weekly")
    send_week(world, MONDAYS[1], register=0)
    assert failures(send_week(world, MONDAYS[1] + timedelta(days=3))) == ["period_start, sum"]
    assert failures(send_week(world, MONDAYS[2], register=100 * KWH)) == ["sum"]
    assert send_week(world, MONDAYS[2], register=67 * KWH).accepted


def test_weeks_of_different_intervals_roll_up_at_the_longest(world, unit):
    allow(world, "weekly")
    allow(world, "interval", MONDAYS[4], minutes=60)
    for monday in MONDAYS[:4]:
        send_week(world, monday)
    send_week(world, MONDAYS[4], value=400_000, minutes=60)
    assert valid_reports().get().series == month(6, minutes=60, value=400_000)


def test_a_week_of_two_months_posts_both_or_neither(world, unit):
    world.set_policy(interval_deadline_days=None)
    allow(world, "weekly")
    for weeks_before in range(-4, 5):
        send_week(world, MONDAYS[0] + timedelta(weeks=weeks_before), on="2024-07-02")
    set_status("holder_accepted", vintage=date(2024, 5, 1))

    assert failures(send_week(world, MONDAYS[0], value=0, on="2024-07-02")) == ["already_accepted"]
    assert totals() == [297_600, 288_000]
