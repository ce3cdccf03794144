"""What home pages keep cannot go stale: none of its sources changes without a new stamp."""

from itertools import cycle
from operator import attrgetter

from accounts import models as accounts
from core.models import WriteStamp
from generation.models import NoDataPeriod, Report
from generation.queries.agenda import BY_DEADLINE, Agenda
from generation.queries.obligations import reporting_obligations
from tests.machine.scene import QRES

SOURCES = (
    *(accounts.Unit, accounts.FormerSpecification, accounts.FormerHolder, accounts.Organization),
    *(accounts.Designation, accounts.MeterMembership, Report, NoDataPeriod),
)


class Kept:
    def __init__(self, scene):
        self.scene, self.stamps, self.rows = scene, None, {}
        self.reporters = cycle([*QRES, "holder"])

    def compare(self):
        stamps = set(WriteStamp.objects.values_list("area", "value"))
        rows = {model: list(model._base_manager.order_by("pk").values_list()) for model in SOURCES}
        changed = [model for model in SOURCES if rows[model] != self.rows.get(model)]
        assert not changed or stamps != self.stamps
        self.stamps, self.rows = stamps, rows
        # Reports change too often to work out an agenda each time.
        if set(changed) - {Report}:
            self._compare_agenda(self.scene.actors[next(self.reporters)])

    def _compare_agenda(self, actor):
        today = self.scene.today
        owed = reporting_obligations(actor.registry, today, actor.organization_id)
        assert list(Agenda(actor, today)) == sorted(owed, key=attrgetter(*BY_DEADLINE))
