"""Every route by which a figure can be sent. Each takes the scene, a `Sent` and its file."""

from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from core.actors import Route
from core.errors import Refusal
from generation.operations.entrance import queue_file
from generation.operations.entry import enter_report
from generation.operations.loading import LoadOptions
from sftp.folders import put_file
from sftp.paths import SftpPath
from tests.machine.oracle_reports import ADMIN, MWH, first_day, last_day
from tests.support.commands import run_command


def _options(sent):
    infeasible = "continue" if sent.continues else "cancel"
    return {"adjustment": sent.is_adjustment, "infeasible": infeasible}


def page(scene, sent, data):
    sent.continues = False  # It asks.
    form = {"file": SimpleUploadedFile("figures", data), "adjustment": sent.is_adjustment}
    client = scene.world.client(scene.actors[sent.sender])
    assert client.post(scene.world.url("generation:load"), form).status_code == 302


def api(scene, sent, data):
    path, fields = "uploads/", _options(sent)
    if sent.has_readings:
        path, fields["generator_id"] = "interval-reports/", scene.units[sent.meter].generator_id
    assert scene.apis[sent.sender].send(path, data, **fields).status_code in (201, 202, 422)


def command(scene, sent, data):
    path = scene.folder / "figures"
    path.write_bytes(data)
    name = scene.actors[sent.sender].organization_name
    arguments = ["--administrator"] if sent.sender == ADMIN else ["--as", name]
    arguments += ["--adjustment"] * sent.is_adjustment
    if sent.has_readings:
        run_command(
            "load_intervals", path, "--generator", scene.units[sent.meter].generator_id, *arguments
        )
    else:
        run_command(
            "load_generation", path, "--infeasible", _options(sent)["infeasible"], *arguments
        )


def sftp(scene, sent, data):
    sent.continues = True
    name = f"GEN{scene.units[sent.meter].generator_id}.{sent.arrival}"
    place = SftpPath("inbox", name + ".adjustment" * sent.is_adjustment)
    actor = replace(scene.actors[sent.sender], route=Route.SFTP)
    put_file(actor=actor, now=timezone.now(), place=place, data=data)


def queue(scene, sent, data):
    """As a large file waits."""
    options = LoadOptions(**_options(sent), generator_id=scene.units[sent.meter].generator_id)
    actor = scene.actors[sent.sender]
    queue_file(actor=actor, now=timezone.now(), name="large", data=data, options=options, kind="")


def json_rows(scene, sent, data):
    rows = [
        {"unit_id": sent.meter, "begin": f"{first_day(m)}", "end": f"{last_day(m)}", "wh": wh}
        for m, wh in sent.totals.items()
    ]
    assert (
        scene.apis[sent.sender].post("uploads/", {"rows": rows, **_options(sent)}).status_code
        == 201
    )


def typed(scene, sent, data):
    month, wh = min(sent.totals.items())
    sent.totals, sent.continues = {month: wh}, False
    row = scene.world.row(scene.units[sent.meter], f"{first_day(month):%Y-%m}", Decimal(wh) / MWH)
    actor = scene.actors[sent.sender]
    with suppress(Refusal):  # The oracle must then reject it too.
        enter_report(actor=actor, now=timezone.now(), row=row, adjustment=sent.is_adjustment)


FOR_FILES = (page, api, command, sftp, queue)
AT_ONCE = (api, command)
FOR_ROWS = (json_rows, typed)
