"""Whatever a release offered to programs is still there."""

import inspect
import json
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest

from core import compat
from tests.releases.make_interface import FOLDER, arguments, interface
from tests.support.reference_data import ROOT

RELEASES = {path.name: json.loads(path.read_text()) for path in FOLDER.glob("*-interface.json")}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def still_true(lines):
    """A field that a request needed may become optional. No response has these components."""
    requests = ("New", "HoldingPart.", "Move.", "Reservation.")
    relaxed = [line for line in lines if line.startswith(requests) and line.endswith(" optional")]
    return {*lines, *(line.removesuffix("optional") + "required" for line in relaxed)}


@each_release
def test_commands_flags_settings_routes_api_fields_tasks_and_tables_remain(released):
    missing = {kind: set(released[kind]) - still_true(now) for kind, now in interface().items()}
    assert missing == {kind: set() for kind in released if kind != "names"}


def renamed_members(thing, path):
    table = compat.MEMBERS.get(getattr(thing, "__module__", ""), {})
    return table.get(getattr(thing, "__qualname__", path), {})


def fault_of(signature):
    name, _, listed = signature.removesuffix(")").partition("(")
    module, path = name.split(":")
    try:
        thing = reduce(inspect.getattr_static, path.split(".")[1:], find(module, path))
    except (ImportError, AttributeError) as error:
        return f"{name}: {error}"
    if isinstance(thing, property):
        return None
    thing = getattr(thing, "__func__", thing)
    renamed, now = renamed_members(thing, path), arguments(thing)
    old = [
        argument.replace(bare := argument.strip("*="), renamed.get(bare, bare))
        for argument in listed.split(", ")
        if argument
    ]
    return None if accepts(now, old) else f"{name} took {old} and takes {now}"


def find(module, path):
    return getattr(import_module(module), path.split(".")[0])


def accepts(now, old):
    """Whether every call that fits the old arguments fits the present ones."""
    in_order = [name.strip("=") for name in old if name[0] != "*"]
    if [name.strip("=") for name in now[: len(in_order)]] != in_order:
        return False
    was_needed = {name.strip("*") for name in old if name[-1] != "="}
    is_needed = {name.strip("*") for name in now if name[-1] != "="}
    return is_needed <= was_needed and {n.strip("*=") for n in old} <= {n.strip("*=") for n in now}


@each_release
def test_functions_and_classes_import_from_their_old_paths_and_take_their_old_arguments(released):
    assert list(filter(None, map(fault_of, released["names"]))) == []


@pytest.mark.parametrize(
    "signature",
    [
        "core.nowhere:counted(count, noun)",
        "core.collector:nothing()",
        "core.text:counted(count)",
        "core.text:counted(noun, count)",
        "core.text:counted(count, noun, *more=)",
    ],
)
def test_a_broken_promise_would_be_noticed(signature):
    assert fault_of(signature)


def test_every_old_name_in_the_table_leads_somewhere():
    for module, names in compat.NAMES.items():
        for name in names:
            assert find(module, name) is not None


@pytest.mark.parametrize("module", ["core.collector", "accounts.rules.names", "incentives.sftp"])
def test_an_old_path_works_as_a_programs_first_import(module):
    code = f"import {module}; from core.collector import *; collector_paused"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_old_keywords_and_attributes_still_work():
    from core.api.shapes import Given

    from core.api.routes import PublicCall, Routes

    call = PublicCall(None, None, None, given={"a": 1})
    assert call.given == call.validated_data == {"a": 1}
    call.given = {}
    assert call.validated_data == {}

    class Body(Given):
        pass

    routes = Routes("Topic")
    routes.post("path/", (), shape="text/csv", given=Body, given_as_json=Body)(lambda call: None)
    (endpoint,) = routes.endpoints
    assert (endpoint.shape, endpoint.given, endpoint.json_serializer) == ("text/csv", Body, Body)


def test_a_command_written_for_the_first_release_still_runs(capsys):
    from django.core.management import call_command

    from core.commands import Answer, WattledgerCommand

    class Greeting(WattledgerCommand):
        def answer(self, **options):
            return Answer("Hello", {})

    class Louder(Greeting):
        def answer(self, **options):
            return Answer(super().answer(**options).text.upper(), {})

    call_command(Louder())
    assert capsys.readouterr().out == "HELLO\n"


def test_a_command_can_print_under_the_old_method_name_and_keyword(capsys):
    from core.commands import Answer, WattledgerCommand

    WattledgerCommand().tell(answer=Answer("Ready", {}), options={"json": False})
    assert capsys.readouterr().out == "Ready\n"


def test_a_timeline_keeps_its_old_field_names():
    from accounts.rules.timeline import UnitTimeline

    unit = UnitTimeline(1, 1, "Unit", True, None, [], [], stays=["stay"], guests=["guest"])
    assert (unit.stays, unit.guests) == (["stay"], ["guest"])
    assert (unit.memberships, unit.member_spans) == (["stay"], ["guest"])
