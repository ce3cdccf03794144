"""Twenty users at once, and one alone, on the production stack on loopback. Nobody pauses."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date

from django.utils import timezone
from django_scopes import scope

from accounts.models import Unit
from benchmarks.browsing import Browser, Step
from benchmarks.harness import Report
from benchmarks.market import Market, months_from, new_market, settle
from benchmarks.stack import production_stack
from certificates.models import Transfer
from certificates.queries.verification import verify_ledger
from core.actors import Actor, Route
from core.models import OutboxMessage
from core.periods import add_months
from generation.models import Activity, Upload
from tests.support.installation import wait_until

SECONDS_TOGETHER = 60
ROUNDS_ALONE = 2
UNITS_PER_HOLDER = 50
HOLDERS = 15
MONTHLY_UPLOADERS = 4
# A year of these is a file large enough to be left to a worker.
BACKLOG_UNITS = range(HOLDERS * UNITS_PER_HOLDER, 3_000)
ISSUED_MONTHS = months_from(date(2000, 1, 1), 12)


class Uploader(Browser):
    def __init__(self, site: str, market: Market, units: range, months_per_file: int) -> None:
        super().__init__(site, market.qre)
        self.market, self.units = market, units
        self.months = ISSUED_MONTHS[-months_per_file:]

    def work(self) -> None:
        self.activity = "Uploading"
        months = months_from(add_months(self.months[-1], 1), len(self.months))
        self.open("generation:load")
        if months[-1].year < timezone.now().year:
            self.months = months
            self.press(
                "Upload", {"file": ("a.csv", self.market.meter_file(months, units=self.units))}
            )
        while self.page.xpath("//main//progress"):
            time.sleep(1)
            self.go(self.url)


class Holder(Browser):
    def __init__(self, site: str, actor: Actor, buyer: Actor) -> None:
        super().__init__(site, actor)
        self.buyer = buyer

    def work(self) -> None:
        self.activity = "Reviewing"
        self.open("home")
        self.open("generation:reports", show="review")
        if self.offers("Accept"):
            self.press("Accept", all_matching="yes")
            self.press("Accept")

        self.activity = "Transferring"
        self.open("certificates:portfolio")
        self.press("Transfer", amount=5_000)
        self.press("Review", receiver=self.buyer.organization_id)
        self.press("Transfer")
        self.open("certificates:transfers", box="inbox")
        if self.page.xpath("//main//tbody"):
            self.follow("Transfer ")
            self.follow("Accept")
            self.press("Accept")


def run(report: Report) -> None:
    market = new_market("busy", BACKLOG_UNITS.stop, UNITS_PER_HOLDER)
    market.load(
        market.meter_file(ISSUED_MONTHS, units=range(BACKLOG_UNITS.start)), ISSUED_MONTHS[-1]
    )
    market.issue(ISSUED_MONTHS[-1])
    OutboxMessage.objects.all().delete()
    settle()
    with production_stack() as (site, log), scope(registry=market.registry):
        users = _users(site, market)
        for user in users:
            user.open("home")
        alone = [step for user in users * ROUNDS_ALONE for step in _one_round(user)]
        together = _all_at_once(users)
        wait_until(lambda: not OutboxMessage.objects.filter(sent_at=None).exists(), 300)
        errors = [line for line in log.read_text().splitlines() if _is_error(line)]
        done = _work_done()

    crowd = f"{len(users)} users at once"
    report.add(f"{crowd}, for {SECONDS_TOGETHER} s", f"{len(together):,} steps")
    report.add("What they and the one user did", done)
    for activity in sorted({step.activity for step in together}):
        figures = (_percentiles(steps, activity) for steps in (together, alone))
        report.add(f"{activity}, median and 95th percentile", "{} (one user: {})".format(*figures))
    report.add(f"{crowd}: server errors", "; ".join(errors[:3]) or "none", "none", not errors)
    findings = verify_ledger(market.registry)
    differences = findings.difference_count
    measured = f"{differences} differences in {findings.seals:,} seals"
    report.add(f"{crowd}: the ledger afterwards", measured, "verifies", not differences)


def _users(site: str, market: Market) -> list[Uploader | Holder]:
    present = range(BACKLOG_UNITS.start)
    with scope(registry=market.registry):
        owners = set(Unit.objects.filter(generator_id__lte=len(present)).values_list("holder"))
    holders = [holder for holder in market.holders if (holder.organization_id,) in owners]
    return [
        Uploader(site, market, BACKLOG_UNITS, 12),
        *(
            Uploader(site, market, present[n::MONTHLY_UPLOADERS], 1)
            for n in range(MONTHLY_UPLOADERS)
        ),
        *(Holder(site, holder, holders[n - 1]) for n, holder in enumerate(holders)),
    ]


def _one_round(user: Uploader | Holder) -> list[Step]:
    user.steps = []
    user.work()
    return user.steps


def _all_at_once(users: list[Uploader | Holder]) -> list[Step]:
    deadline = time.monotonic() + SECONDS_TOGETHER

    def keep_working(user: Uploader | Holder) -> list[Step]:
        steps = []
        while time.monotonic() < deadline:
            steps += _one_round(user)
        return steps

    with ThreadPoolExecutor(len(users)) as threads:
        return [step for steps in threads.map(keep_working, users) for step in steps]


def _work_done() -> str:
    """Counted in the database, because a page that shows a refusal still returns 200."""
    uploads = list(Upload.objects.filter(route=Route.PAGE).values_list("state", "counts"))
    accepted = Activity.objects.filter(action=Activity.Action.ACCEPT).count()
    transfers = Transfer.objects.filter(status=Transfer.Status.ACCEPTED).count()
    posted = sum(counts.get("posted", 0) for _, counts in uploads)
    done = (
        f"{posted:,} rows in {len(uploads):,} uploads, {accepted:,} reports accepted, "
        f"{transfers:,} transfers completed"
    )
    whole = all(s == Upload.State.DONE and c["posted"] == sum(c.values()) for s, c in uploads)
    if not (whole and posted and accepted and transfers):
        raise RuntimeError(f"The users' work was not all carried out: {done}.")
    return done


def _percentiles(steps: list[Step], activity: str) -> str:
    times = [step.seconds * 1_000 for step in steps if step.activity == activity]
    cuts = statistics.quantiles(times, n=20, method="inclusive")
    return f"{cuts[9]:,.0f} and {cuts[18]:,.0f} ms"


def _is_error(line: str) -> bool:
    return any(word in line for word in ("Traceback", "ERROR", "CRITICAL"))
