"""Register readings of the meter "read", whose months the other steps send as totals too."""

from generation.models import Reading
from tests.machine import doors
from tests.machine.oracle_registers import Read
from tests.machine.oracle_reports import ADMIN, Sent, last_day
from tests.machine.report_steps import _follow_uploads
from tests.machine.scene import QRES, month_of
from tests.support.readings import readings_file


def _load(scene, sent, month, fields):
    """By the command, which first loads its sender's queued files."""
    scene.log.append(f"  {sent} reads {fields} for {month}")
    doors.command(scene, sent, readings_file(f"read,{last_day(month):%m/%d/%Y},{fields}"))
    _follow_uploads(scene)


def _send(scene, month, kwh, rolled_over=False):
    """Whether it changed the record."""
    meter = scene.meters["read"]
    qre, *others = meter.senders(max(month, 0))
    sender = qre if scene.chance(0.7) else scene.pick([*others, *others, *QRES])
    adjusts = scene.chance(0.8 if month in meter.reads else 0.1)
    sent = Sent(next(scene.arrivals), sender, "read", {}, adjusts, scene.chance(0.6))
    _load(scene, sent, month, f"{kwh},{'' if meter.reads else 40},{'rollover' * rolled_over}")
    stored = meter.reads.get(month)
    meter.read(sent, month, kwh, rolled_over, scene.today)
    compare_readings(scene)
    return meter.reads.get(month) != stored


def _wait_for_queue(scene):
    """A queued total could move the month that the next reading is chosen for."""
    return any(sent.meter == "read" for sent in scene.uploads.values())


def read_next(scene):
    meter = scene.meters["read"]
    month = max(max(meter.covered, default=-1), max(meter.reads, default=-2) + 1)
    if month >= scene.months_over or _wait_for_queue(scene):
        return
    last, taken = meter.start_of(month)
    kwh = (last.kwh if last else 8_500) + scene.random.randrange(-50, 1_000)
    rolls = (
        kwh >= 10_000 and taken == month - 1 and month not in meter.covered and last.kwh < 10_000
    )
    if _send(scene, month, kwh % 10_000 if rolls else max(kwh, 1), rolls):
        scene.seen["read" if meter.reads[month].ends_a_month else "baseline"] += 1
        scene.seen["rollover"] += rolls


def read_again(scene):
    meter = scene.meters["read"]
    if (month := scene.pick(meter.reads)) is not None:
        change = scene.pick([0, 1, 1, 1, 5]) * scene.random.randrange(-100, 100)
        between = month in meter.figures and month + 1 in meter.reads
        if _send(scene, month, max(1, meter.reads[month].kwh + change)):
            scene.seen["corrected a reading"] += 1
            scene.seen["corrected between two reports"] += between


def change_meter(scene):
    meter = scene.meters["read"]
    if meter.reads and (month := max(meter.reads)) not in meter.new_meters:
        new = Read(scene.pick([3, 9_800]), scene.pick([10, 40]))
        sent = Sent(next(scene.arrivals), ADMIN, "read", {}, False, False)
        _load(scene, sent, month, f"{new.kwh},{new.multiplier},initial")
        meter.new_meters[month] = new
        scene.seen["changed a meter"] += 1


def compare_readings(scene):
    meter, stored = scene.meters["read"], Reading.objects.filter(is_current=True)
    assert {(month_of(r.day), r.is_initial): (r.kwh, r.multiplier) for r in stored} == {
        (month, reads is meter.new_meters): (read.kwh, read.multiplier)
        for reads in (meter.reads, meter.new_meters)
        for month, read in reads.items()
    }


STEPS = {read_next: 6, read_again: 4, change_meter: 0.5}
MUST_HAPPEN = {"baseline", "corrected a reading", "changed a meter"}
