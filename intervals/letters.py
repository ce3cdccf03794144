"""The one mail that tells a sender what became of a file."""

from typing import Any

from core.links import page_url
from core.mail.letters import Letter, first_rows
from generation.rules.outcomes import Code
from generation.rules.reloads import NO_ACTION_NEEDED
from intervals.models import IntervalReport
from intervals.results import IntervalResult
from intervals.rules.checks import Result, check_name

MOST_REMARKS = 10


def result_letter(result: IntervalResult) -> Letter:
    """One report gets a row for each check; several get a row each."""
    upload, reports = result.upload, result.reports
    paragraphs = [f"The registry checked {upload}: {result.summary}."]
    if upload.errors or any(map(_needs_correcting, reports)):
        paragraphs.append("Nothing was posted for what failed. Correct it and send it again.")
    if upload.questions:
        paragraphs.append("A meter with an open question posts nothing until you answer it.")
        paragraphs += (question["message"] for question in upload.questions[:MOST_REMARKS])
    if result.answers:
        paragraphs.append(f"It was read with your answers. {'. '.join(result.answers)}.")
    paragraphs += [*map(str, result.errors), *upload.notes][:MOST_REMARKS]
    columns: tuple[str, ...] = ()
    table: dict[str, Any] = {}
    if len(reports) == 1:
        paragraphs.append(f"{reports[0]}: {reports[0].get_status_display().lower()}.")
        columns = ("Check", "Result", "Finding")
        table["rows"] = [
            (check_name(c["code"]), c["result"], c["message"]) for c in reports[0].checks
        ]
    elif reports:
        failed_first = sorted(reports, key=lambda report: report.accepted)
        columns = ("Report", "Status", "Checks")
        table = first_rows(failed_first, lambda r: (str(r), r.get_status_display(), _findings(r)))
    return Letter(
        subject=f"{upload}: {result.summary}",
        paragraphs=paragraphs,
        link=page_url(upload.registry, "generation:upload", upload.upload_id),
        link_label="Answer" if upload.questions else "See the result",
        columns=columns,
        **table,
    )


def _needs_correcting(report: IntervalReport) -> bool:
    if report.accepted or report.failed_checks == Code.SUPERSEDED:
        return False
    return report.checks[-1]["message"] != NO_ACTION_NEEDED


def _findings(report: IntervalReport) -> str:
    findings = [
        f"{check_name(check['code'])}, {check['result']}: {check['message']}"
        for check in report.checks
        if check["result"] in (Result.FAILED, Result.WARNING)
    ]
    for result in (Result.PASSED, Result.SKIPPED):
        if codes := [check["code"] for check in report.checks if check["result"] == result]:
            findings.append(f"{result.capitalize()}: {', '.join(codes)}.")
    return " ".join(findings)
