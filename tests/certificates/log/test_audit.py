"""The audit against logs made by hand, and against servers that answer badly."""

import io
import itertools
import json
import time

import pytest
from django.core.management import call_command

from certificates.outside.audit import audit_registry
from tests.support.commands import run_command
from tests.support.log import HandMadeLog, audit, lot, serving

ISSUE = ("issue", [lot("in", 1, 100)])
RETIRE = ("retire", [lot("out", 1, 10)])
FAR = "FAR-7-OR-2020-01-3"


def audit_of(log, *options, respond=None):
    with serving(respond or log.respond) as url:
        return audit(url, log.key, *options)


def out(kind, first, last, **more):
    return kind, [lot("out", first, last, **more)]


def back(kind, first, last, fields=None, **more):
    return kind, [lot("in", first, last, **more)], fields or {}


def taken_over(state):
    return "takeover", [lot("in", 1, 9, FAR), lot("out", 1, 9, FAR, state=state)]


def test_every_lawful_life_passes():
    rps = {"programs": ["RPS"]}
    log = HandMadeLog(
        *(ISSUE, RETIRE, ("offer", []), out("export", 11, 30), out("reserve", 31, 35)),
        ("amend", [lot("amend", 36, 100, **rps)]),
        back("reverse", 1, 10, {"reverses": 2}, **rps),
        back("import", 11, 15),
        back("import", 16, 20, **rps),
        *(out("retire", 1, 10, **rps), out("void", 90, 100, **rps), out("export", 11, 15)),
        taken_over("exported"),
        back("import", 5, 20, batch=FAR),
        out("retire", 5, 20, batch=FAR),
    )
    result = audit_of(log)
    assert (result["faults"], result["records_read"]) == ([], 15)
    assert "No serial was used twice" in result["shown"][-1]
    assert "only grown" in result["not_shown"][0]


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        (
            [RETIRE, out("retire", 10, 12)],
            "-1-10 to 10 are retired twice: they were already retired by seal 2",
        ),
        ([out("retire", 95, 105)], "-1-101 to 105 are retired, but were never issued"),
        ([out("retire", 1, 5, batch=FAR)], f"{FAR}-1 to 5 are retired, but were never issued"),
        ([("retire", [lot("out", 1, 5), lot("out", 5, 6)])], "5 to 5 are retired twice"),
        ([ISSUE], "1 to 100 are issued twice"),
        ([back("takeover", 100, 100)], "are moved in twice"),
        ([back("import", 101, 110)], "are imported, but were never issued"),
        ([RETIRE, back("import", 1, 10)], "are imported: they were already retired"),
        ([RETIRE, back("reverse", 1, 10, {"reverses": 1})], "already retired by seal 2"),
        ([RETIRE, back("reverse", 1, 10)], "already retired by seal 2"),
        ([back("reverse", 1, 5, {"reverses": 1}, batch=FAR)], "were never issued"),
        ([out("export", 1, 5), back("reverse", 1, 5, {"reverses": 2})], "already exported"),
        ([out("reserve", 1, 5), back("reverse", 1, 5, {"reverses": 2})], "already reserved"),
        ([out("void", 1, 5), back("import", 1, 5)], "already voided"),
        ([taken_over("retired"), out("retire", 9, 9, batch=FAR)], "are retired twice"),
        ([taken_over(""), back("import", 1, 9, batch=FAR)], "already closed"),
        (
            [out("retire", 1, 5, fuel="solar")],
            "as solar of 2024-01 from generator 1 in CA, but came in as wind",
        ),
        ([out("retire", 1, 5, programs=["RPS"])], "eligible for RPS, but were eligible for none"),
        ([("amend", [lot("amend", 99, 101)])], "101 to 101 are amended, but were never issued"),
        ([RETIRE, ("amend", [lot("amend", 1, 10)]), RETIRE], "are retired twice"),
        ([back("move", 101, 105)], "the kind “move” cannot take"),
        ([(*RETIRE, {"claim": None})], "a retirement has a claim"),
        ([(*RETIRE, {"seal": 3})], "where seal 2 should come: one was dropped"),
        ([(*RETIRE, {"seal": 1})], "gives seal 1 a second time"),
        ([(*RETIRE, {"part": 1, "more": True})], "last record of seal 2 was dropped"),
        ([(*RETIRE, {"part": 2})], "a record of seal 2 before it was dropped"),
        (
            [("move", [], {"part": 1, "more": True}), ("move", [], {"seal": 2, "part": 3})],
            "before it was dropped",
        ),
        ([out("retire", 5, 4)], "Record 1 is damaged"),
        ([out("retire", 1, 10**30)], "“last” is missing, or is not a whole number"),
        ([out("retire", 1, 2, batch="\x1b[2J\ud800")], r"\x1b[2J\ud800-1 to 2 are retired"),
    ],
)
def test_an_unlawful_record_is_named(steps, fault):
    (found,) = audit_of(HandMadeLog(ISSUE, *steps))["faults"]
    assert fault in found


def test_every_later_audit_lists_a_reversed_retirement(tmp_path):
    log, state = HandMadeLog(ISSUE, RETIRE), tmp_path / "state"
    assert "No retirement was reversed." in audit_of(log, "--state", state)["shown"]
    log.add(back("reverse", 1, 10, {"reverses": 2}), RETIRE)
    result = audit_of(log, "--state", state)
    assert (result["verified"], result["reversed_seals"]) == (True, [2])
    with serving(log.respond) as url:
        said = run_command("audit_registry", url, "--key", log.key, "--state", state).stdout
    assert "no longer count:\n  Seal 2\n" in said and "No retirement was" not in said


def test_a_checkpoint_may_be_saved_as_windows_saves_text(tmp_path):
    log, state = HandMadeLog(ISSUE), tmp_path / "state"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        state.write_text(log.checkpoint(), encoding, newline="\r\n")
        assert "extends the checkpoint" in audit_of(log, "--state", state)["shown"][1]
    state.write_bytes(bytes(9))
    assert "is damaged" in audit_of(log, "--state", state)["message"]
    state.write_bytes(b"")
    assert audit_of(log, "--state", state)["verified"]


def test_a_letter_that_the_output_lacks_is_given_as_its_code(tmp_path):
    log = HandMadeLog(out("retire", 1, 5, programs=["绿"]))
    (receipt := tmp_path / "receipt.json").write_text(json.dumps(log.receipt(0)))
    output = io.TextIOWrapper(io.BytesIO(), "cp1252")
    call_command("verify_receipt", receipt, key=str(log.key), stdout=output)
    assert rb"eligible for \u7eff" in output.buffer.getvalue()


def test_the_audit_goes_on_from_where_it_stopped(tmp_path):
    log, state = HandMadeLog(ISSUE, RETIRE, *[("move", [])] * 4), tmp_path / "state"

    def fails_at_4(path):
        return (503, {}, []) if path == "/records/?start=4" else log.respond(path)

    def changes_record_4(path):
        return (other if path == "/records/?start=4" else log).respond(path)

    other = HandMadeLog(*[ISSUE] * 6)
    assert "status 503" in audit_of(log, "--state", state, respond=fails_at_4)["message"]
    (fault,) = audit_of(log, "--state", state, respond=changes_record_4)["faults"]
    assert fault.startswith("Records 4 to 5 do not give the signed root")
    result = audit_of(log, "--state", state)
    assert (result["faults"], result["records_read"]) == ([], 2)
    assert state.read_text() == log.checkpoint()

    log.add(RETIRE)
    for read in (1, 0):
        result = audit_of(log, "--state", state)
        assert (len(result["faults"]), result["records_read"]) == (1, read)

    shorter, longer = HandMadeLog(ISSUE), HandMadeLog(ISSUE, *[("move", [])] * 8)
    for rewritten in (shorter, longer, HandMadeLog(*[("move", [])] * 7)):
        (fault,) = audit_of(rewritten, "--state", state)["faults"]
        assert fault.startswith("History was rewritten")
        assert state.read_text() == log.checkpoint()
    state.write_text("nonsense")
    assert f"checkpoint in {state} is damaged" in audit_of(log, "--state", state)["message"]
    state.unlink()
    assert audit_of(longer, "--state", state)["verified"]
    (tmp_path / "state.serials").write_text("nonsense" * 100)
    assert audit_of(longer, "--state", state)["code"] == "bad_state"
    assert audit_of(longer, "--state", tmp_path / "no" / "state")["code"] == "bad_state"


def test_it_waits_out_the_rate_limit_shows_progress_and_can_read_records_singly():
    log, steps, refusals = HandMadeLog(ISSUE, RETIRE, ("move", [])), [], [429, 429]

    def respond(path):
        if path == "/records/?start=0" and refusals:
            return refusals.pop(), {"Retry-After": "0"}, []
        return (404, {}, []) if path == "/records/?start=2" else log.respond(path)

    with serving(respond) as url:
        assert not audit_registry(url, log.key, progress=lambda *step: steps.append(step)).faults
    waited = ("Waiting 0 s for the rate limit", 0)
    assert steps == [("Record 0 of 3", 0), waited, waited, ("Record 2 of 3", 2 / 3)]
    assert log.asked[-1] == "/records/2/"


def test_it_stops_at_a_hundred_faults():
    log = HandMadeLog(("retire", [lot("out", n, n) for n in range(1, 200)]), *[("move", [])] * 5)
    result = audit_of(log)
    assert (len(result["faults"]), result["records_read"]) == (101, 2)


def drip(start=b""):
    yield start
    for _ in range(100):
        time.sleep(0.02)
        yield b"x"


@pytest.mark.parametrize(
    ("route", "answer", "cause"),
    [
        ("/", (200, {}, [b"<html>"]), "is a web page. Give the log's address"),
        ("/", (404, {}, []), "Check the address"),
        ("/", (None, {}, [b"SSH-2.0\r\n"]), "cannot be read"),
        ("/", (None, {}, []), "cannot be read"),
        ("/", (302, {"Location": "/elsewhere/"}, []), "redirects to /elsewhere/"),
        ("/", (429, {"Retry-After": "0"}, []), "too many requests"),
        ("/", (429, {"Retry-After": "86400"}, []), "too many requests"),
        ("/", (200, {}, drip()), "did not finish"),
        ("/", (None, {}, drip(b"HTTP/1.1 200 OK\r\nSlow: ")), "did not finish"),
        ("/checkpoint/", (200, {}, [b"\xff" * 99]), "checkpoint is damaged"),
        ("/checkpoint/", (200, {}, itertools.repeat(b"x" * 4096)), "too large"),
        ("/records/", (200, {}, itertools.repeat(b"x" * 65536)), "too large"),
        ("/records/", (200, {"Content-Length": str(10**15)}, [b"{"]), "not a JSON object"),
        ("/records/", (200, {}, [b"[" * 100_000]), "not a JSON object"),
        ("/records/", (200, {}, [b'{"records": []}']), "record 0 is missing"),
        ("/records/", (200, {}, [b'{"records": [7]}']), "where base64 belongs"),
        ("/records/", (200, {}, [b'{"records": [], "records": []}']), "each field once"),
        ("/consistency/", (200, {}, [b'{"proof": "x"}']), "is not a list"),
    ],
)
def test_a_bad_answer_gets_a_clear_refusal(route, answer, cause):
    log = HandMadeLog(ISSUE, RETIRE, ("move", []))

    def respond(path):
        return answer if path.split("?")[0] == route else log.respond(path)

    seconds = 0.2 if cause == "did not finish" else 30
    assert cause in audit_of(log, "--timeout", seconds, respond=respond)["message"]
    assert "/elsewhere/" not in log.asked


def test_wrong_arguments_are_explained(tmp_path):
    key = HandMadeLog.key
    for url in ("registry/log/", tmp_path.as_uri(), "http://127.0.0.1:x/"):
        assert audit(url, key)["code"] == "bad_url"
    assert audit("log/", "key")["code"] == "bad_key"
    assert run_command("audit_registry", "log/", "--key", key, "--timeout", "nan").status == 2


def test_a_receipt_must_be_the_whole_of_one_retirement(tmp_path):
    parts = [{"seal": 2, "part": n, "more": n < 3} for n in (1, 2, 3)]
    log = HandMadeLog(
        ISSUE,
        *((*out("retire", n, n), part) for n, part in enumerate(parts, 1)),
        ("retire", [lot("out", 4, 6), lot("out", 6, 7)]),
    )

    def check(receipt):
        (tmp_path / "receipt").write_text(json.dumps(receipt))
        return run_command("verify_receipt", tmp_path / "receipt", "--key", log.key, "--json").json

    assert check(log.receipt(1, 2, 3))["quantity"] == 3
    for indexes, cause in {
        (): "not those of one retirement",
        (0,): "not those of one retirement",
        (3, 4): "not those of one retirement",
        (1, 2): "lacks some",
        (2, 3): "lacks some",
        (1, 3): "record 3 after record 1",
        (1, 1, 2, 3): "record 1 after record 1",
        (4,): "counts serials twice",
    }.items():
        assert cause in check(log.receipt(*indexes))["message"]
