"""Disputes and overrides, and who is told of them."""

from django.core.files.uploadedfile import SimpleUploadedFile

from generation.models import Activity, Comment, Upload
from generation.operations.reminders import send_reminders
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.meter_files import FEBRUARY, JANUARY, meter_file, reports, upload
from tests.support.world import day


def logged():
    return Activity.objects.latest("pk").reason


def dispute(world, report, **fields):
    report.refresh_from_db()
    fields |= {"revision": report.revision, "reason": "Too low"}
    return world.client(world.holder).post(
        world.url("generation:report_dispute", report.pk), fields
    )


def test_an_override_has_a_reason_and_the_qre_is_told(world, tmp_path):
    report = world.report(world.unit("A"), "2025-01", 100)
    dispute(world, report)
    admin, url = world.client(world.admin), world.url("generation:adjust", report=report.pk)
    assert list(admin.post(url, {"wh": 100}).context["form"].errors) == ["reason"]
    page = admin.post(url, {"wh": 120, "reason": "Calibration"}, follow=True).text
    assert "Prior-period adjustment" not in page
    assert logged() == "Administrator’s override: Calibration"
    assert world.letters(world.qre)[-1].heading == "The administrator loaded 1 report"
    for party in (world.qre, world.holder):
        said = world.letters(party)[-1].paragraphs
        assert said[-1] == "The reason given: Calibration" and "dispute it again" not in str(said)
    home = world.client(world.holder).get(world.url("home")).text
    assert "1 disputed report reloaded by the administrator" in home

    (path := tmp_path / "a.csv").write_bytes(meter_file(f"A,{JANUARY},121"))
    assert run_command("load_generation", path, "--administrator").status == 0
    assert logged() == "Administrator’s override"
    Api(world.admin).send("uploads/", meter_file(f"A,{JANUARY},122"), reason="By key")
    assert logged() == "Administrator’s override: By key"
    upload(world, meter_file(f"A,{JANUARY},123"), by=world.admin, reason="By page", check="yes")
    checked = Upload.objects.latest("pk")
    admin.post(world.url("generation:upload_load", checked.pk))
    assert logged() == "Administrator’s override: By page"


def test_an_override_does_not_replace_a_figure_that_its_form_did_not_show(world):
    report = world.report(unit := world.unit("A"), "2025-01", 100)
    admin, url = world.client(world.admin), world.url("generation:adjust", report=report.pk)
    form = {
        "wh": 120,
        "reason": "Calibration",
        "seen": admin.get(url).context["form"]["seen"].value(),
    }
    world.report(unit, "2025-01", 110)

    assert "reloaded after you opened" in admin.post(url, form, follow=True).text
    assert reports() == [("A", 1, 110, "registry_accepted")]


def test_a_disputed_adjustment_is_corrected_as_its_page_and_mail_say(world):
    report = world.report(world.unit("A"), "2025-01", 100)
    assert run_command("issue_certificates").status == 0
    qre, url = world.client(world.qre), world.url("generation:adjust", report=report.pk)
    qre.post(url, {"wh": 80})
    dispute(world, report)
    assert "send it as an adjustment" in world.letters(world.qre)[-1].paragraphs[-1]
    page = qre.get(world.url("generation:report", report.pk))
    assert [action.url for action in page.context["actions"]] == [url]
    assert "must be a prior-period adjustment" in page.text
    qre.post(url, {"wh": 90})
    assert (reports(), logged()) == ([("A", 1, 90, "registry_accepted")], "Prior-period adjustment")


def test_a_dispute_takes_an_attachment_which_only_its_parties_get(world):
    first, *_ = [world.report(world.unit(), "2025-01", 100) for _ in range(3)]
    dispute(world, first, document=SimpleUploadedFile("meter.txt", b"120 MWh"))
    assert "They attached meter.txt" in str(world.letters(world.qre)[-1].paragraphs)
    url = world.url("generation:report_attachment", Comment.objects.get().pk)
    assert url in world.client(world.qre).get(world.url("generation:report", first.pk)).text
    assert world.client(world.qre).get(url).getvalue() == b"120 MWh"
    assert world.client(world.organization("Other", is_qre=True)).get(url).status_code == 404

    many = world.url("generation:reports_dispute", seen=Activity.objects.latest("pk").pk)
    fields = {"all_matching": "yes", "confirmed": "yes", "reason": "Low"}
    world.client(world.holder).post(many, fields | {"document": SimpleUploadedFile("all", b"1")})
    assert Comment.objects.filter(attachment__name="all").count() == 2


def test_nobody_is_mailed_about_their_own_act(world):
    own = world.unit(qre=None, unit_class="I")
    world.report(own, "2025-01", 1, by=world.holder)
    send_reminders(world.registry, world.at("2025-02-17"))
    world.report(own, "2025-02", 99_999, by=world.holder)
    assert (world.letters(world.holder), len(world.letters(world.admin))) == ([], 1)
    world.report(world.unit(), "2025-01", 99_999, by=world.admin)
    assert [len(world.letters(party)) for party in (world.admin, world.holder)] == [1, 1]


def test_the_template_offers_only_periods_that_are_over_while_any_is(world):
    def template():
        data = world.client(world.qre).get(world.url("generation:template")).getvalue()
        return [row.split(",", 1)[1].rsplit(",", 2)[0] for row in data.decode().splitlines()[1:]]

    world.report(world.unit("Done"), "2025-02", 1)
    assert template() == ["Done,03/2025,03/01/2025,03/31/2025"]
    world.report(world.unit("Behind"), "2025-01", 1)
    world._founded = world.at("2025-03-02")
    world.unit("Imported")
    world.unit("New", commenced=day("2025-03-01"))
    world.designate(world.unit(qre=None), world.qre, "Later", start="2025-03-01")
    assert template() == [f"Behind,{FEBRUARY}", f"Imported,{FEBRUARY}"]
