"""The cast of the access test, and the form of its tables.

Every other module in this folder, but for the tests, defines `table(scene)`: it makes the objects
that it needs, all belonging to `scene.holder` and `scene.qre`, and returns a `Page` by URL name.
"""

import copy
from typing import NamedTuple

from django.test import Client

from tests.support.compliance import regulated_program
from tests.support.world import World

OUR_HOLDER = {"holder", "holder_viewer"}
OUR_QRE = {"qre", "qre_viewer"}
HOLDERS = OUR_HOLDER | {"other_holder"}
QRES = OUR_QRE | {"other_qre"}
ADMIN = {"admin"}
MEMBERS = HOLDERS | QRES | ADMIN
# Each oversees one program. A page is closed to them unless its line names them.
REGULATORS = {"regulator", "other_regulator"}
FOREIGNERS = {"foreign_admin", "foreign_holder", "foreign_qre"}
SIGNED_IN = MEMBERS | REGULATORS | FOREIGNERS
ANYONE = SIGNED_IN | {"anonymous"}


class Page(NamedTuple):
    """Only `allowed` get past the door, and of those no viewer may post."""

    allowed: set[str]
    arguments: tuple = ()
    # For a POST-only page, `data` is what an allowed role posts.
    method: str = "GET"
    data: dict | None = None
    viewers_may_post: bool = False
    # False where the arguments name no object, so that the URL is valid in any registry.
    names_an_object: bool = True


class Scene(World):
    """Nobody outside `holder`, `qre` and `admin` may ever be shown SECRET."""

    SECRET = "Confidential"

    def __init__(self):
        super().__init__()
        self.other_holder = self.organization("Other Holder", is_holder=True)
        self.other_qre = self.organization("Other QRE", is_qre=True)
        self.holder_viewer = self.person(self.holder, "holder-viewer", role="viewer")
        self.qre_viewer = self.person(self.qre, "qre-viewer", role="viewer")
        self.program, self.regulator = regulated_program(self, "OURS")
        self.other_program, self.other_regulator = regulated_program(
            self, "THEIRS", "Other Regulator"
        )
        self.foreign = World("east")
        self.foreign_admin = self.foreign.admin
        self.foreign_holder = self.foreign.holder
        self.foreign_qre = self.foreign.qre
        self._clients = {}

    def client_of(self, role):
        """Signs each role in once, and gives it the cookies that it had then."""
        if role not in self._clients:
            client = Client() if role == "anonymous" else self.client(getattr(self, role))
            self._clients[role] = client, copy.deepcopy(client.cookies)
        client, cookies = self._clients[role]
        client.cookies = copy.deepcopy(cookies)
        return client

    def unit(self, unit_id=None, **fields):
        return super().unit(unit_id, **{"name": f"{self.SECRET} unit", **fields})
