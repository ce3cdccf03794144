"""Sending and reviewing figures. The oracle is told when a file is loaded, never how it fared."""

from datetime import timedelta
from decimal import Decimal

from django.utils import timezone

from generation.models import Upload
from generation.operations.follow_up import answer_disputes, answer_warnings
from generation.operations.fuels import set_fuel_percentages
from generation.operations.no_data import record_no_data
from generation.operations.queue import load_next
from generation.operations.review import review_report, withdraw_report
from tests.machine import doors, files
from tests.machine.oracle_reports import ADMIN, MWH, Sent, first_day, in_force, last_day
from tests.machine.scene import HOLDERS, QRES

WAITING = (Upload.State.QUEUED, Upload.State.AWAITING_CHOICE)


def _any_total(scene, meter, month):
    stored = meter.figures.get(month)
    if stored and scene.chance(0.25):
        return stored.wh
    if scene.chance(0.15):
        return meter.limit(month) + scene.pick([0, 1, MWH])
    return scene.random.randrange(-2 * MWH, 20 * MWH)


def send(scene, name, first):
    meter, has_readings = scene.meters[name], scene.chance(0.5)
    months = range(
        first, min(first + (1 if has_readings else scene.pick([1, 2, 3])), scene.months_over)
    )
    if not months:
        return
    qre, *others = meter.senders(first)
    sender = qre if scene.chance(0.7) else scene.pick([*others, *others, *QRES])
    totals = {month: _any_total(scene, meter, month) for month in months}
    adjusts = scene.chance(0.7 if first in meter.figures else 0.1)
    sent = Sent(
        next(scene.arrivals), sender, name, totals, adjusts, scene.chance(0.6), has_readings
    )

    write = scene.pick(files.READINGS if has_readings else files.TOTALS)
    door = scene.pick(doors.FOR_FILES + (() if has_readings else doors.FOR_ROWS * 2))
    if door is doors.page and scene.chance(0.4):
        totals[first] = meter.limit(first) + 1  # so that it asks
    # The page cannot be told the unit beforehand, and only a QRE has SFTP.
    if door is doors.page and write in (files.interval_csv, files.green_button):
        door = doors.api
    if door is doors.sftp and sender not in QRES:
        door = doors.queue
    options = {}
    if write is files.edi:
        original = scene.edi_originals.get((name, first))
        if original and original.sender == sender and not scene.uploads and door in doors.AT_ONCE:
            options["corrects"] = original.arrival
            scene.seen["partial correction"] += 1
        else:
            sent.is_history = scene.chance(0.2)
    data = write(sent, scene.units[name].generator_id, **options)

    newest = Upload.objects.order_by("pk").last()
    door(scene, sent, data if isinstance(data, bytes) else data.encode())
    upload = Upload.objects.filter(pk__gt=newest.pk if newest else 0).order_by("pk").last()
    sent.way = (door.__name__, write.__name__)[: 1 if door in doors.FOR_ROWS else 2]
    scene.log.append(f"  {sent}")
    scene.uploads[upload and upload.pk] = sent
    _follow_uploads(scene)


def _follow_uploads(scene):
    waiting = set(Upload.objects.filter(state__in=WAITING).values_list("pk", flat=True))
    for pk in [pk for pk in scene.uploads if pk not in waiting]:
        sent = scene.uploads.pop(pk)
        outcomes = scene.meters[sent.meter].load(sent, scene.today)
        scene.log.append(f"  {sent.arrival} is loaded: {outcomes}")
        scene.seen.update(outcomes)
        if "posted" in outcomes:
            scene.seen.update(sent.way)
        for month in sent.totals:
            scene.edi_originals.pop((sent.meter, month), None)
            if outcomes == ["posted"] and "edi" in sent.way:
                scene.edi_originals[sent.meter, month] = sent


def send_next(scene):
    name = scene.pick(scene.meters)
    send(scene, name, scene.meters[name].reached + scene.pick([1, 1, 1, 1, 2]))


def send_again(scene):
    """Often for a month that a waiting file has a figure for."""
    name, month = scene.pick(scene.meters), scene.random.randrange(scene.months_over)
    if (waiting := scene.pick(scene.uploads.values())) and scene.chance(0.5):
        name, month = waiting.meter, scene.pick(waiting.totals)
    elif scene.meters[name].covered:
        month = scene.pick(sorted(scene.meters[name].covered))
    send(scene, name, month)


def work_the_queue(scene):
    if sent := scene.pick(scene.uploads.values()):
        load_next(organization_pk=scene.actors[sent.sender].organization_id, now=timezone.now())
        _follow_uploads(scene)


def answer(scene):
    asking = Upload.objects.filter(state=Upload.State.AWAITING_CHOICE).order_by("pk")
    if upload := scene.pick(asking):
        sent = scene.uploads[upload.pk]
        agrees = scene.chance(0.7)
        if upload.rows.filter(code="infeasible").exists():
            scene.do(sent.sender, answer_warnings, upload_pk=upload.pk, continue_all=agrees)
            sent.continues = agrees
        else:
            scene.do(sent.sender, answer_disputes, upload_pk=upload.pk, end=agrees)
            sent.ends_disputes = agrees
        scene.seen["answered"] += 1
        _follow_uploads(scene)


def _any_figure(scene, names):
    """Nearly always one that is still to be issued."""
    known = [(name, month) for name in names for month in scene.meters[name].figures]
    waiting = [
        (name, month) for name, month in known if not scene.meters[name].figures[month].is_issued
    ]
    return scene.pick(waiting if waiting and scene.chance(0.9) else known)


def _any_reviewer(scene, meter, month):
    return scene.pick([ADMIN, ADMIN, in_force(meter.holders, month), scene.pick(HOLDERS)])


def review(scene):
    if found := _any_figure(scene, scene.meters):
        meter, month = scene.meters[found[0]], found[1]
        decide(scene, *found, _any_reviewer(scene, meter, month), scene.pick(["accept", "dispute"]))


def decide(scene, name, month, who, decision):
    done = scene.attempt(
        who, review_report, decision=decision, reason="Seen", **scene.report(name, month)
    )
    assert done == scene.meters[name].review(month, who, decision)


def give_fuels(scene, month=None):
    if found := _any_figure(scene, ["mixed"]):
        meter = scene.meters["mixed"]
        who = _any_reviewer(scene, meter, found[1]) if month is None else ADMIN
        month = found[1] if month is None else month
        others = [Decimal(scene.random.randrange(400_000)) / 10_000 for _ in meter.fuels[1:]]
        shares = dict(zip(meter.fuels, [100 - sum(others), *others], strict=True))
        done = scene.attempt(
            who, set_fuel_percentages, percentages=shares, **scene.report("mixed", month)
        )
        assert done == meter.give_fuels(month, who, shares)


def withdraw(scene):
    name = scene.pick(scene.meters)
    meter = scene.meters[name]
    if (month := scene.pick(sorted(meter.figures)[-2:] + sorted(meter.figures)[-1:])) is not None:
        who = scene.pick([*meter.senders(month), scene.pick(QRES)])
        done = scene.attempt(who, withdraw_report, **scene.report(name, month))
        scene.edi_originals.pop((name, month), None)
        assert done == meter.withdraw(month, who, next(scene.arrivals))


def record_loss(scene):
    name = scene.pick(scene.meters)
    meter = scene.meters[name]
    month = max(0, meter.reached + scene.pick([0, 1, 1, 1, 2]))
    if month < scene.months_over:
        days = {"begin": first_day(month), "end": last_day(month)}
        done = scene.attempt(ADMIN, record_no_data, unit_id=name, reason="Lost", **days)
        assert done == meter.record_no_data(month)


def wait(scene):
    scene.clock.shift(timedelta(scene.pick([1, 6, 13, 14])))


def settle(scene):
    """Load whatever waits, and accept every figure."""
    while scene.uploads:
        answer(scene)
        work_the_queue(scene)
    for name, meter in scene.meters.items():
        for month, figure in meter.figures.items():
            decide(scene, name, month, ADMIN, "accept")
            if name == "mixed" and not figure.fuel_percentages:
                give_fuels(scene, month)
    scene.clock.shift(timedelta(20))


STEPS = {
    send_next: 8,
    send_again: 10,
    work_the_queue: 8,
    answer: 2,
    review: 5,
    give_fuels: 2,
    withdraw: 2,
    record_loss: 1,
    wait: 3,
}
