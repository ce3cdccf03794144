"""For every route: a request that works on the scene, and who may make it."""

import re
from typing import NamedTuple

from registry import api_urls
from tests.access.scene import ADMIN, FOREIGNERS, HOLDERS, OUR_HOLDER, OUR_QRE, QRES, REGULATORS
from tests.support.units import WINDMILL

BUYER = {"buyer"}
ADMINS = ADMIN | {"foreign_admin"}
ALL_HOLDERS = HOLDERS | BUYER | {"foreign_holder"}
ALL_QRES = QRES | {"foreign_qre"}
KEYS = ADMINS | ALL_HOLDERS | ALL_QRES
WITH_REGULATORS = KEYS | REGULATORS
ANYONE = WITH_REGULATORS | {"anonymous"}
OURS = OUR_HOLDER | OUR_QRE | ADMIN
LEDGER, OUR_LEDGER = ALL_HOLDERS | ADMINS, OUR_HOLDER | ADMIN
STRANGERS = {"other_holder", "other_qre", "other_regulator", *FOREIGNERS}
ENDPOINTS = {endpoint.name: endpoint for topic in api_urls.TOPICS for endpoint in topic.endpoints}


class Case(NamedTuple):
    """`allowed` get an answer, though no read-only key may post. All others get 403 or 404."""

    allowed: set[str]
    argument: object = None
    body: object = None
    query: str = ""
    # A list that each role may read, in which only these find any of our rows.
    filled_for: set[str] | None = None

    @property
    def arguments(self):
        return self.argument if isinstance(self.argument, tuple) else (self.argument,)


def cases(scene, it):
    items = [{"holding": it.holding, "quantity": 1}]
    seen = {"revision": 1, "reason": "Because"}
    to = {"to": scene.buyer.organization_id}
    row = {"unit_id": "B1", "begin": "2024-08-01", "end": "2024-08-31", "wh": 1}
    applied = {"applications": [it.application], "seen_at": "2199-01-01T00:00:00Z"}
    roof = {name: value for name, value in WINDMILL.as_json().items() if value} | {"name": "New"}
    month = {"first_vintage": "2024-01"}
    own_statement = f"?account_holder_id={scene.holder.organization_id}&begin=2000-01-01"
    public = Case(ANYONE, "west")
    return {
        "get_identity": Case(WITH_REGULATORS),
        "list_events": Case(WITH_REGULATORS),
        "list_organizations": Case(KEYS),
        "get_organization": Case(KEYS - FOREIGNERS, scene.holder.organization_id),
        "list_programs": Case(WITH_REGULATORS, filled_for=WITH_REGULATORS - FOREIGNERS),
        **compliance_cases(it),
        "list_units": Case(KEYS, filled_for=OURS),
        "get_unit": Case(OURS, it.unit),
        "move_issued_through": Case(
            ADMIN, it.taken_over, {"day": "2024-05-31", "reason": "Because"}
        ),
        "list_designations": Case(KEYS, filled_for=OURS),
        "get_designation": Case(OURS, it.designation),
        "request_designation": Case(
            OUR_HOLDER,
            body={"generator_id": it.unit, "reporting_entity_id": scene.other_qre.organization_id},
        ),
        "accept_designation": Case(OUR_QRE, it.request, {"unit_id": "NEW"}),
        "decline_designation": Case(OUR_QRE, it.request, {"reason": "No"}),
        "cancel_designation": Case(OUR_HOLDER, it.request),
        "end_designation": Case(OURS, it.designation, {"last_day": "2024-12-31"}),
        "list_unit_applications": Case(LEDGER, filled_for=OUR_LEDGER),
        "register_units": Case(ALL_HOLDERS, body={"units": [roof]}),
        "approve_units": Case(ADMIN, body=applied),
        "refuse_units": Case(ADMIN, body=applied | {"reason": "No"}),
        "amend_unit": Case(OUR_HOLDER, it.unit, {"owner": "Ann"}),
        "request_many_designations": Case(
            OUR_HOLDER, body={"units": [{"generator_id": it.unit, "reporting_entity": "QRE"}]}
        ),
        "accept_many_designations": Case(
            OUR_QRE, body={"units": [{"generator_id": it.asked_unit, "unit_id": "NEW"}]}
        ),
        "list_groups": Case(LEDGER, filled_for=OUR_LEDGER),
        "get_group": Case(OUR_LEDGER, it.group),
        "list_group_members": Case(OUR_LEDGER, it.group),
        "get_group_suggestion": Case(ALL_HOLDERS),
        "arrange_groups": Case(
            OUR_HOLDER, body={**month, "groups": [{"name": "New", "generator_ids": [it.member]}]}
        ),
        "approve_groups": Case(ADMIN, body={"ids": [it.group]}),
        "refuse_groups": Case(ADMIN, body={"ids": [it.group], "reason": "No"}),
        "withdraw_groups": Case(OUR_HOLDER, body={"ids": [it.group]}),
        "leave_group": Case(OUR_LEDGER, it.group, {**month, "generator_ids": [it.member]}),
        "list_uploads": Case(KEYS, filled_for=OUR_QRE | ADMIN | {"other_qre"}),
        "create_upload": Case(ALL_QRES | ADMINS, body={"rows": [row]}),
        "get_upload": Case(OUR_QRE | ADMIN, it.upload),
        "list_upload_rows": Case(OUR_QRE | ADMIN, it.upload),
        "download_upload": Case(OUR_QRE | ADMIN, it.upload),
        "list_exception_reports": Case(ADMINS, filled_for=ADMIN),
        "mark_exception_report_read": Case(ADMIN, it.exception),
        "list_reports": Case(KEYS, filled_for=OURS),
        "get_report": Case(OURS, it.report),
        "accept_report": Case(OUR_LEDGER, it.report, seen),
        "dispute_report": Case(OUR_LEDGER, it.report, seen),
        "review_reports": Case(LEDGER, body={"decision": "accept", "reports": []}),
        "withdraw_report": Case(OUR_QRE | ADMIN, it.report, seen),
        "set_fuel_percentages": Case(
            OUR_LEDGER, it.report, {"revision": 1, "percentages": {"biomass": 100}}
        ),
        "list_activity": Case(KEYS, filled_for=OURS),
        "list_register_readings": Case(KEYS, filled_for=OURS),
        "list_reports_due": Case(ALL_HOLDERS | ALL_QRES, filled_for=OUR_QRE),
        "list_no_data": Case(KEYS, filled_for=OURS),
        "record_no_data": Case(
            ADMIN,
            body={"unit_id": "B1", "begin": "2024-08-01", "end": "2024-08-31", "reason": "Lost"},
        ),
        "list_interval_reports": Case(KEYS, filled_for=OURS),
        "create_interval_reports": Case(OUR_QRE | ADMIN, body=it.readings),
        "get_interval_report": Case(OURS, it.interval_report),
        "export_interval_csv": Case(OURS, it.interval_report),
        "export_green_button": Case(OURS, it.interval_report),
        "list_issuance_runs": Case(LEDGER, filled_for=OUR_LEDGER),
        "start_issuance_run": Case(ADMINS),
        "preview_issuance_run": Case(ADMINS),
        "list_batches": Case(LEDGER, filled_for=OUR_LEDGER),
        "list_holdings": Case(LEDGER, filled_for=OUR_LEDGER | BUYER),
        "get_holding": Case(OUR_LEDGER, it.holding),
        "list_balances": Case(LEDGER, filled_for=OUR_LEDGER | BUYER),
        "get_statement": Case(OUR_LEDGER, query=own_statement),
        "list_statement_movements": Case(OUR_LEDGER, query=own_statement),
        "list_sub_accounts": Case(LEDGER),
        "create_sub_account": Case(ALL_HOLDERS, body={"name": "New"}),
        "rename_sub_account": Case(OUR_HOLDER, it.sub_account, {"name": "New"}),
        "move_certificates": Case(
            OUR_HOLDER, body={"items": items, "sub_account_id": it.sub_account}
        ),
        "reserve_certificates": Case(OUR_HOLDER, body={"items": items}),
        "send_transfer_sheet": Case(OUR_HOLDER | BUYER, body=b"to,quantity\nBystander,1\n"),
        "send_retirement_sheet": Case(
            OUR_HOLDER | BUYER, body=b"beneficiary,reason,year,quantity\nUs,voluntary,2024,1\n"
        ),
        "list_approvals": Case(ALL_HOLDERS, filled_for=OUR_HOLDER),
        "get_approval": Case(OUR_HOLDER, it.approval),
        "list_approval_serials": Case(OUR_HOLDER, it.approval),
        "decline_approval": Case(OUR_HOLDER, it.approval),
        "withdraw_approval": Case(OUR_HOLDER, it.approval),
        "list_transfers": Case(LEDGER, filled_for=OUR_LEDGER | BUYER),
        "create_transfer": Case(OUR_HOLDER, body={"to": scene.bystander, "items": items}),
        "get_transfer": Case(OUR_LEDGER | BUYER, it.transfer),
        "list_transfer_serials": Case(OUR_LEDGER | BUYER, it.transfer),
        "accept_transfer": Case(BUYER, it.transfer),
        "reject_transfer": Case(BUYER, it.transfer),
        "withdraw_transfer": Case(OUR_HOLDER, it.transfer),
        "list_forward_transfers": Case(LEDGER, filled_for=OUR_LEDGER | BUYER),
        "create_forward_transfer": Case(
            OUR_HOLDER,
            body={**to, "generator_id": it.unit, "first_vintage": "2025-01", "quantity": 2},
        ),
        "preview_forward_transfer": Case(
            OUR_HOLDER,
            body={**to, "generator_id": it.unit, "first_vintage": "2025-01", "quantity": 2},
        ),
        "get_forward_outlook": Case(OUR_LEDGER | BUYER, it.forward),
        "list_forward_deliveries": Case(OUR_LEDGER | BUYER, it.active_forward),
        "answer_forward_passing": Case(
            BUYER, it.active_forward, {"passing": it.passing_forward, "consent": True}
        ),
        "get_forward_transfer": Case(OUR_LEDGER | BUYER, it.forward),
        "accept_forward_transfer": Case(BUYER, it.forward),
        "reject_forward_transfer": Case(BUYER, it.forward),
        "withdraw_forward_transfer": Case(OUR_HOLDER, it.forward),
        "end_forward_transfer": Case(OUR_HOLDER | BUYER, it.active_forward),
        "keep_irrevocable_forward_transfer": Case(OUR_HOLDER | BUYER, it.irrevocable_forward),
        "download_delivery_confirmation": Case(OUR_HOLDER | BUYER, it.irrevocable_forward),
        "download_transfer_confirmation": Case(OUR_HOLDER | BUYER, it.accepted_transfer),
        "list_retirements": Case(LEDGER, filled_for=OUR_LEDGER),
        "create_retirement": Case(
            OUR_HOLDER,
            body={"items": items, "reason": "voluntary", "year": 2024, "beneficiary": "Us"},
        ),
        "get_retirement": Case(OUR_LEDGER, it.retirement),
        "set_retirement_publicity": Case(OUR_HOLDER, it.retirement, {"beneficiary_public": True}),
        "get_reversal": Case(OUR_LEDGER, it.mistake),
        "request_reversal": Case(OUR_HOLDER, it.retirement, {"reason": "Wrong"}),
        "approve_reversal": Case(ADMIN, it.mistake),
        "refuse_reversal": Case(ADMIN, it.mistake, {"reason": "No"}),
        "withdraw_reversal": Case(OUR_HOLDER, it.mistake),
        "download_retirement_statement": Case(OUR_LEDGER, it.retirement),
        "list_retirement_hours": Case(OUR_LEDGER, it.retirement),
        "download_retirement_hours": Case(OUR_LEDGER, it.retirement),
        "list_projects": Case(LEDGER - FOREIGNERS, filled_for=OUR_LEDGER),
        "list_payment_runs": Case(ADMIN, filled_for=ADMIN),
        "get_payment_run": Case(ADMIN, 1),
        "list_payment_lines": Case(LEDGER - FOREIGNERS, filled_for=OUR_LEDGER),
        "list_providers": Case(QRES | ADMIN, filled_for=OUR_QRE | ADMIN),
        "list_public_holders": public,
        "list_public_units": public,
        "list_certificate_totals": public,
        "list_public_seals": public,
        "look_up_serials": public._replace(query=f"?serial={it.serial}"),
        "get_retirement_receipt": Case(OUR_LEDGER, it.retirement),
        "get_log": public,
        "get_checkpoint": public,
        "prove_consistency": public._replace(query="?from=1&to=2"),
        "read_log_records": public,
        "get_log_record": public._replace(argument=("west", 0)),
    }


def compliance_cases(it):
    overseers, readers = ADMIN | {"regulator"}, LEDGER | REGULATORS
    ours, of_program = OUR_HOLDER | overseers, (LEDGER - FOREIGNERS) | overseers
    days = {"start": "2001-01-01", "end": "2001-12-31"}
    period = {"year": 2001, **days, "closes_on": "2002-06-01"}
    vintages = {"first_vintage": "2001-01", "last_vintage": "2001-12"}
    sales = {"program": "OURS", "year": it.year, "sales_mwh": 5}
    return {
        "create_program": Case(ADMINS, body={"code": "NEW", "name": "New"}),
        "list_periods": Case(of_program, "OURS"),
        "create_period": Case(overseers, "OURS", period | vintages),
        "change_period": Case(overseers, ("OURS", it.year), {"closes_on": "2199-01-01"}),
        "list_eligibilities": Case(readers, filled_for=ours),
        "create_eligibility": Case(
            overseers, body={"generator_id": it.unit, "program": "OURS", **days}
        ),
        "end_eligibility": Case(overseers, it.eligibility, {"end": "2101-01-01"}),
        "refuse_eligibility": Case(overseers, it.eligibility, {"reason": "No"}),
        "list_obligations": Case(readers, filled_for=ours),
        "state_sales": Case(ALL_HOLDERS - FOREIGNERS, body=sales),
        "get_obligation": Case(ours, it.obligation),
        "set_holder_percentages": Case(
            overseers, it.obligation, {"percentages": {}, "reason": "So"}
        ),
        "get_proposal": Case(OUR_HOLDER, it.obligation),
        "file_obligation": Case(OUR_HOLDER, it.obligation),
        "list_filings": Case(readers, filled_for=ours),
        "download_filing_table": Case(ours, it.filing),
        "download_filing": Case(ours, it.filing),
        "answer_filing": Case(overseers, it.filing, {"answer": "accept"}),
    }


def path_of(name, case):
    values = iter(case.arguments)
    return re.sub("<[^>]+>", lambda _: str(next(values)), ENDPOINTS[name].path) + case.query
