"""Short ways to exchange certificates with M-RETS, a registry that runs other software."""

from certificates.operations.outside_exchange import add_outside_registry, hand_in_outside_import
from core.files import store_file

HEADER = "serial,generator_id,unit_name,state,fuel,nameplate_mw,commenced,vintage,programs"


def list_outside(world):
    return add_outside_registry(actor=world.admin, now=world.at("2024-01-01"), short_name="M-RETS")


def their_file(*serials, unit="77,Prairie Wind,MN,wind", vintage="2024-01", programs=""):
    rows = (f"{serial},{unit},50,2010-06-01,{vintage},{programs}" for serial in serials)
    return "\n".join([HEADER, *rows]).encode()


def hand_in(world, data, reference="T-1", *, to=None, now=None, **programs):
    now = now or world.at("2024-06-03")
    return hand_in_outside_import(
        actor=world.admin,
        now=now,
        file=store_file(world.registry, now, "theirs.csv", data),
        from_registry="m-rets",
        from_account="Prairie Power",
        reference=reference,
        holder_id=(to or world.holder).organization_id,
        programs=programs,
    )
