"""The pages that cannot meet the target of `pages`, each with its own limit and the reason."""

import re
from typing import NamedTuple

from benchmarks.tour import Page


class Limit(NamedTuple):
    """`pages` are regular expressions for a whole name, such as `generation:reports?sort=wh`."""

    what: str
    why: str
    most_growth: float
    pages: tuple[str, ...]
    roles: tuple[str, ...] = ("visitor", "administrator", "QRE", "holder")

    def covers(self, page: Page) -> bool:
        return page.role in self.roles and any(re.fullmatch(p, page.name) for p in self.pages)


TARGET = Limit("Others", "", 1.5, (".*",))
LIMITS = (
    Limit(
        "Sorts and filters of a whole registry's reports, log or holdings",
        "they read every row, since an index for each would slow every load and run",
        12,
        (
            r"generation:reports\?sort=-?(wh|limit_wh|status)",
            r"generation:activity\?sort=-?(unit|action|organization|wh_\w+|status_after)",
            r"generation:activity\?(by|route|since|until)=.*",
            r"certificates:portfolio\?sort=-?(unit|fuel|quantity)",
        ),
        ("administrator", "QRE"),
    ),
    Limit(
        "The audit log's search, a holder's log by date and a run's batches by vintage",
        "no index serves them",
        3,
        (
            r"accounts:audit_log\?q(=.*)?",
            r"generation:activity\?(since|until)=.*",
            r"certificates:run\?vintage=.*",
        ),
    ),
    Limit(
        "The public totals",
        "they add up every vintage",
        2,
        (r"certificates:public_certificates(\?.*)?", "API list_certificate_totals"),
    ),
    Limit(
        "Lists that are short after one year",
        "they fill their page after ten, with up to ten times as much",
        2.5,
        (
            "API list_(transfers|retirements)",
            r"certificates:(transfers|retirements|seals)\?until=.*",
            r"certificates:group_months\?sort=.*",
            r"generation:(activity\?unit|schedule\?through)",
        ),
    ),
)

# These read each vintage of one retirement in turn, and the two registries' retirements differ.
QUERIES_BY_VINTAGE = ("certificates:retirement_hours",)


def limit_of(page: Page) -> Limit:
    return next((limit for limit in LIMITS if limit.covers(page)), TARGET)
