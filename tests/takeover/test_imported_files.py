"""A file from another registry works once, however often the registry moves."""

import pytest

from certificates.models import Holding
from certificates.operations.exports import export_certificates, withdraw_export
from certificates.operations.imports import decide_import
from certificates.operations.selection import Item
from certificates.queries.verification import verify_ledger
from core.models import Registry
from tests.certificates.ledger import test_exchange as signed
from tests.support import outside
from tests.support.ledger import issue, ranges, refusal_of, trust, trust_far
from tests.support.proof import retire_some
from tests.support.world import World
from tests.takeover.folders import answer, example_with


def successor(world, slug):
    """An empty registry that has this one's short name, as in another deployment."""
    other = World(slug)
    Registry.objects.filter(pk=world.registry.pk).update(short_name=f"OLD-{slug}")
    Registry.objects.filter(pk=other.registry.pk).update(short_name="WEST")
    other.registry.refresh_from_db()
    other.admin.registry.refresh_from_db()
    other.holder.registry.refresh_from_db()
    with other.scope():
        trust_far(other)
    return other


def move(world, tmp_path, slug):
    answer("export_registry", tmp_path / slug, "--registry", world.registry.slug)
    other = successor(world, slug)
    answer("import_registry", tmp_path / slug, "--registry", slug)
    return other


def settle(world, request, approve=True):
    actor = world.holder if request.outside else world.admin
    asked = {"import_id": request.pk, "approve": approve, "reason": "Seen"}
    return decide_import(actor=actor, now=world.at("2024-06-04"), **asked)


@pytest.fixture(params=["signed", "csv"])
def new_file(request, world):
    """Makes a file of ten serials, always the same ones, as a function that hands it in."""
    trust_far(world)
    outside.list_outside(world)
    lot = signed.far_lot(issue(world, 100)[0], 11, 20)

    def make(reference):
        if request.param == "csv":
            data = outside.their_file("77-MN-9-11 to 20")
            return lambda world: outside.hand_in(world, data, reference)
        data = signed.far_file(lot)
        return lambda world: signed.hand_in(world, data)

    return make


def arrived():
    return Holding.objects.get(batch__unit=None)


@pytest.mark.parametrize("since", ["held", "retired", "exported", "exported after the move"])
def test_a_file_that_was_imported_is_refused_after_each_move(world, tmp_path, new_file, since):
    hand_in = new_file("T-1")
    settle(world, hand_in(world))
    if since == "retired":
        retire_some(world, arrived())
    elif since == "exported":
        signed.export(world, Item(arrived().pk), "FAR")
    for slug in ("north", "south"):
        world = move(world, tmp_path, slug)
        with world.scope():
            if (since, slug) == ("exported after the move", "north"):
                signed.export(world, Item(arrived().pk), "FAR")
            assert refusal_of(hand_in, world) == (409, "already_imported")


def test_a_refused_or_waiting_file_works_after_a_move(world, tmp_path, new_file):
    first, refused, waiting = map(new_file, ["T-1", "T-2", "T-3"])
    settle(world, first(world))
    signed.export(world, Item(arrived().pk), "FAR")
    settle(world, refused(world), approve=False)
    waiting(world)
    with (other := move(world, tmp_path, "north")).scope():
        settle(other, refused(other), approve=False)
        settle(other, waiting(other))
        assert (11, 20) in ranges(other.holder)
    assert verify_ledger(other.registry).differences == []


def test_a_file_handed_in_just_before_the_folder_cannot_be_approved(world, tmp_path):
    trust_far(world)
    data = signed.far_file(signed.far_lot(issue(world, 100)[0], 11, 20))
    settle(world, signed.hand_in(world, data))
    signed.export(world, Item(arrived().pk), "FAR")
    answer("export_registry", tmp_path / "out")
    with (other := successor(world, "north")).scope():
        early = signed.hand_in(other, data)
        answer("import_registry", tmp_path / "out", "--registry", "north")
        assert refusal_of(settle, other, early) == (409, "already_imported")


def test_the_file_of_an_export_that_was_called_off_stays_void(world, tmp_path):
    world.unit()
    trust(world, east := World("east"))
    with east.scope():
        acting = {"actor": east.holder, "now": east.at("2024-06-02")}
        items = [Item(issue(east, 100)[0].pk)]
        sent = export_certificates(**acting, items=items, to_registry="WEST", to_account="Holder")
        withdraw_export(**acting, export_id=sent.pk)
    with (other := move(world, tmp_path, "north")).scope():
        trust(other, east)
        refusal = refusal_of(signed.hand_in, other, sent.document.encode())
    assert refusal == (409, "already_imported")


def test_a_damaged_reference_is_an_error(world, tmp_path):
    folder = example_with(tmp_path, imported_files="reference,from_registry\nT-1,FAR\n")
    (error,) = answer("import_registry", folder, status=1)["errors"]
    assert (error["file"], error["line"]) == ("imported_files.csv", 2)
