"""Which topic each page and API route belongs to, by the start of its path.

This one table guards the doors, and decides which menu entries, tabs, buttons, home page entries,
search hits and mail a limited member gets.
"""

import re

from core.rights import EVERY_TOPIC, PATH_NEEDS, AccessTopic, Need

UNITS, GENERATION, TRANSFERS, RETIREMENTS = AccessTopic

# Each word is a regular expression for whole segments at the start of a path. The first that fits
# holds.
_PATHS = (
    # Beneath the pages of another topic.
    (Need((GENERATION,)), r"groups/[^/]+/issuance sftp/deliveries"),
    (Need((UNITS, GENERATION)), r"units/[^/]+/issued-through"),
    (Need((TRANSFERS,)), "portfolio/transfer portfolio/export"),
    (Need((RETIREMENTS,)), "portfolio/retire portfolio/reserve"),
    (EVERY_TOPIC, "ledger/reconciliation"),
    (Need((TRANSFERS, RETIREMENTS)), "portfolio/void statement ledger"),
    (
        Need((UNITS,)),
        "units unit-applications designations eligibilities holder-changes shared-meters groups",
    ),
    (
        Need((GENERATION,)),
        "load uploads self-reporting reports report-attachments activity reporting-schedule fleet"
        " exceptions register-readings no-data intervals interval-reports audit-reports sftp"
        " issuance issuance-runs batches"
        " incentives projects providers payment-runs payment-lines",
    ),
    (Need((TRANSFERS,)), "transfers forward-transfers exchange"),
    (
        Need((RETIREMENTS,)),
        "retirements reservations compliance programs obligations filings positions"
        " program-retirements",
    ),
    # Both choose from the holdings.
    (
        Need((TRANSFERS, RETIREMENTS), any_one=True),
        "portfolio holdings balances sub-accounts moves approvals",
    ),
    # The page leaves out the part of a topic that its reader lacks.
    (Need((GENERATION, TRANSFERS, RETIREMENTS), any_one=True), "trace"),
    (EVERY_TOPIC, "audit-log status"),
    # A member's own affairs, and what needs no sign-in.
    (Need(()), "$ search me mail-preferences members/leave events public verify apply join"),
    # Whoever is limited must not let themselves in elsewhere, as an organization's first owner.
    (
        EVERY_TOPIC._replace(anyone_reads=True),
        "organization organizations members invitations keys webhooks policy",
    ),
)

PATH_NEEDS.add(*((re.compile(f"({'|'.join(paths.split())})(/|$)"), need) for need, paths in _PATHS))
