"""A load's result, in the one form that the command, the API and SFTP all give."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from core.errors import FileError
from core.periods import format_vintage
from core.text import counted
from generation.models import Upload
from generation.rules.outcomes import Code
from intervals.formats.answers import Answers
from intervals.models import IntervalReport, IntervalUpload
from intervals.queries.reports import details_of, with_standing


@dataclass(frozen=True)
class IntervalResult:
    upload: IntervalUpload
    # In file order. A month that a week completed follows that week.
    reports: list[IntervalReport]

    @property
    def accepted(self) -> bool:
        return any(report.accepted for report in self.reports)

    @property
    def is_flawless(self) -> bool:
        is_settled = not (self.upload.errors or self.upload.questions)
        return is_settled and all(report.accepted for report in self.reports)

    @property
    def errors(self) -> list[FileError]:
        return [FileError(**error) for error in self.upload.errors]

    @property
    def answers(self) -> list[str]:
        """The answers that the file was read with, whether given now or kept from before."""
        used = (Answers.of(each["answers"]).wording() for each in self.upload.answers)
        return list(dict.fromkeys(f"{label}: {said}" for each in used for label, said in each))

    @property
    def summary(self) -> str:
        """ "2 reports accepted, 1 report failed"."""
        counts = Counter(map(_fate, self.reports))
        fates = dict.fromkeys(["accepted", *counts])
        parts = [f"{counted(counts[fate], 'report')} {fate}" for fate in fates if counts[fate]]
        if self.upload.errors:
            parts.append(f"{counted(len(self.upload.errors), 'error')} in the file")
        if self.upload.questions:
            parts.append(f"{counted(len(self.upload.questions), 'question')} to answer")
        return ", ".join(parts)

    def as_json(self) -> dict[str, Any]:
        return {
            "format": self.upload.format or None,
            "reports": [report_as_json(report) for report in self.reports],
            "errors": self.upload.errors,
            "questions": self.upload.questions,
            "answers": self.upload.answers,
            "notes": self.upload.notes,
            "acknowledgment": self.upload.acknowledgment or None,
        }


def _fate(report: IntervalReport) -> str:
    is_repeat = report.standing == IntervalReport.Standing.UNCHANGED
    if is_repeat and any(check["code"] == Code.SUPERSEDED for check in report.checks):
        return "already superseded"
    return report.standing_label.lower()


def stored_result(upload: Upload) -> IntervalResult:
    """The result of a finished upload, with each report's status as it is now."""
    details = details_of(upload)
    if details is None:  # No reader got to the file.
        return IntervalResult(IntervalUpload(errors=upload.errors), [])
    reports = with_standing(details.reports.select_related("unit"))
    reports = reports.defer("values", "picture", "loop_values", "reading_type")
    return IntervalResult(details, list(reports.order_by("position", "pk")))


def report_as_json(report: IntervalReport) -> dict[str, Any]:
    return {
        "id": report.pk,
        "accepted": report.accepted,
        "status": str(report.standing),
        "generator_id": report.unit.generator_id if report.unit else None,
        "reference": report.reference or None,
        "vintage": report.vintage and format_vintage(report.vintage),
        "begin": report.begin_date and report.begin_date.isoformat(),
        "end": report.end_date and report.end_date.isoformat(),
        "readings": report.readings,
        "total_wh": report.wh,
        "checks": report.checks,
    }
