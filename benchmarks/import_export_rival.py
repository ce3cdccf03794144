"""The same file into the same table with django-import-export, set up as its manual says for speed.

It inserts in bulk in one transaction, makes no diffs, looks for no existing report and finds units
in memory. It checks no rule, and writes no log and no mail.
"""

from decimal import Decimal
from typing import Any

import tablib
from django.utils import timezone
from django_scopes import scope
from import_export.fields import Field
from import_export.resources import ModelResource
from import_export.widgets import DateWidget, Widget

from accounts.models import Designation, Unit
from benchmarks.market import Market
from core.energy import mwh_to_wh
from generation.models import Report
from generation.rules.review import Status


class _UnitWidget(Widget):
    def __init__(self) -> None:
        super().__init__()
        designations = Designation.objects.select_related("unit")
        self._units = {one.qre_unit_id: one.unit for one in designations}

    def clean(self, value: str, row: Any = None, **options: Any) -> Unit:
        return self._units[value]


class _EnergyWidget(Widget):
    def clean(self, value: str, row: Any = None, **options: Any) -> int:
        return mwh_to_wh(Decimal(value))


class _ReportResource(ModelResource):
    unit = Field("unit", "UNITID")
    qre_unit_id = Field("qre_unit_id", "UNITID")
    vintage = Field("vintage", "Vintage", DateWidget("%m/%Y"))
    begin_date = Field("begin_date", "BeginDate", DateWidget("%m/%d/%Y"))
    end_date = Field("end_date", "EndDate", DateWidget("%m/%d/%Y"))
    wh = Field("wh", "TotalMWh", _EnergyWidget())

    class Meta:
        model = Report
        fields = ("unit", "qre_unit_id", "vintage", "begin_date", "end_date", "wh")
        import_id_fields = ()
        use_bulk = True
        batch_size = 1_000
        force_init_instance = True
        skip_diff = True
        use_transactions = True

    def __init__(self, **same: Any) -> None:
        super().__init__()
        self._same = same
        self.fields["unit"].widget = _UnitWidget()

    def init_instance(self, row: Any = None) -> Report:
        return Report(**self._same)

    def before_save_instance(self, instance: Report, row: Any, **options: Any) -> None:
        instance.holder_id, instance.line = instance.unit.holder_id, options["row_number"]


def load(market: Market, data: bytes) -> int:
    """Gives the number of reports stored."""
    now = timezone.now()
    with scope(registry=market.registry):
        resource = _ReportResource(
            registry_id=market.registry.pk,
            qre_id=market.qre.organization_id,
            upload_id=0,
            status=Status.REGISTRY_ACCEPTED,
            revision=1,
            limit_wh=0,
            loaded_on=now.date(),
            updated_at=now,
        )
        resource.import_data(tablib.Dataset().load(data.decode(), format="csv"), raise_errors=True)
        return Report.objects.count()
