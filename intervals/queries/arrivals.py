"""Changes to a file's meters since it arrived, for the `superseded` check."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from generation.models import Upload
from generation.queries.arrivals import later_changes, later_uploads
from generation.rules.superseded import LaterChange
from intervals.formats.contents import LoopKey
from intervals.models import IntervalReport


class LaterIntervalChanges:
    """A monthly roll-up caused by a later week does not supersede the month's other weeks."""

    def __init__(self, upload: Upload, unit_pks: Collection[int]) -> None:
        self.changes = later_changes(upload, unit_pks)
        sources = later_uploads(upload)
        reports = IntervalReport.objects.filter(
            upload__upload__among=sources, unit__among=unit_pks
        ).exclude(status=IntervalReport.Status.FAILED)
        fields = ("unit", "upload__upload", "is_week", "begin_date", "end_date")
        found = list(reports.order_by("-pk").values_list(*fields)) if sources else []
        of_weeks = {(unit, pk) for unit, pk, is_week, _, _ in found if is_week}
        self.changes_except_roll_ups = {
            unit: [change for change in changes if (unit, change.source.upload_pk) not in of_weeks]
            for unit, changes in self.changes.items()
        }
        self._readings: dict[int, list[LaterChange]] = defaultdict(list)
        for unit, pk, is_week, begin, end in found:
            if is_week or (unit, pk) not in of_weeks:
                is_repeat = any(
                    change.is_repeat and change.begin <= end and begin <= change.end
                    for change in self.changes.get(unit, ())
                    if change.source.upload_pk == pk
                )
                self._readings[unit].append(LaterChange(begin, end, sources[pk], is_repeat))
        # The loops that the sender's later corrections carried, by meter and period, and upload.
        self._corrected: dict[tuple[int, date | None], dict[int, set[LoopKey]]] = defaultdict(dict)
        corrections = reports.filter(organization=upload.organization_id).exclude(corrects="")
        columns = corrections.values_list(
            "unit", "begin_date", "upload__upload", "reference", "loops"
        )
        for unit, begin, pk, reference, loops in columns if sources else ():
            if keys := {LoopKey(*key) for *key, source in loops or () if source == reference}:
                self._corrected[unit, begin].setdefault(pk, set()).update(keys)
        originals = reports.filter(corrects="").values_list("unit", "begin_date", "upload__upload")
        for unit, begin, pk in originals if self._corrected else ():
            self._corrected[unit, begin].pop(pk, None)

    def corrected_loops(self, unit_pk: int, begin: date) -> set[LoopKey]:
        return set().union(*self._corrected[unit_pk, begin].values())

    def overlook_corrections(self, unit_pk: int, begin: date) -> None:
        """A correction supersedes only the loops that it carries."""
        uploads = self._corrected[unit_pk, begin]
        for changes in (self.changes, self._readings):
            changes[unit_pk] = [
                change
                for change in changes.get(unit_pk, ())
                if change.begin != begin or change.source.upload_pk not in uploads
            ]

    def against(self, report: IntervalReport) -> list[LaterChange]:
        """What the pipeline would miss: other readings with the same total, and any for a week."""
        assert report.unit_id
        totals = self.changes_except_roll_ups.get(report.unit_id, []) if report.is_week else []
        return self._readings[report.unit_id] + totals
