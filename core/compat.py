"""Keeps the import paths and argument names of released versions working.

The tables say where each one went. An import hook applies them, so that no old name has to stay
anywhere else. The product itself uses only the new names.
"""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import FunctionType, ModuleType
from typing import Any

_SFTP = "file_system folders keys paths server session ssh_keys threads transfers"

# Old module: the module that has its names now.
MODULES = {
    "accounts.api.serving": "core.api.views",
    "accounts.operations.capacities": "accounts.operations.role_requests",
    "accounts.queries.objections": "accounts.queries.closing_blockers",
    "accounts.queries.reach": "accounts.queries.change_limits",
    "accounts.seats": "accounts.memberships",
    "accounts.shell": "accounts.context_processors",
    "accounts.standing": "accounts.organization_status",
    "certificates.operations.crossings": "certificates.operations.exchanges",
    "certificates.operations.landing": "certificates.operations.import_plan",
    "certificates.queries.objections": "certificates.queries.closing_blockers",
    "certificates.queries.whereabouts": "certificates.queries.issuance_status",
    "certificates.queries.workings": "certificates.queries.calculations",
    "core.api.answers": "core.api.responses",
    "core.api.bodies": "core.api.parsers",
    "core.api.describing": "core.api.schema",
    "core.api.lists": "core.api.filters",
    "core.api.shapes": "core.api.serializers",
    "core.collector": "core.garbage_collection",
    "core.db.overlap": "core.db.parallel",
    "core.web.formats": "core.formats",
    "core.web.links": "core.links",
    "core.web.parts": "core.web.components",
    "core.workbooks.looks": "core.workbooks.cell_formats",
    "generation.models.conversation": "generation.models.comments",
    "generation.operations.json_rows": "generation.operations.entrance",
    "generation.operations.sending": "generation.operations.follow_up",
    "generation.queries.duties": "generation.queries.obligations",
    "generation.queries.objections": "generation.queries.closing_blockers",
    "incentives.management.commands.add_sftp_key": "sftp.management.commands.add_sftp_key",
    "incentives.management.commands.serve_sftp": "sftp.management.commands.serve_sftp",
    "incentives.models.sftp": "sftp.models",
    "incentives.operations.takeover": "incentives.operations.project_import",
    "incentives.operations.transfer_test": "incentives.operations.grading",
    "incentives.queries.objections": "incentives.queries.blockers",
    "incentives.rules.transfer_test": "incentives.rules.grading",
    "incentives.sftp": "sftp",
    **{f"incentives.sftp.{name}": f"sftp.{name}" for name in _SFTP.split()},
    "incentives.sftp.processing": "generation.operations.queue",
    "incentives.sftp.tasks": "sftp.tasks",
    "intervals.pictures": "intervals.chart_data",
}


def _moved(module: str, names: str) -> dict[str, str]:
    return {name: f"{module}:{name}" for name in names.split()}


def _serializers(names: str) -> dict[str, str]:
    return {name: f"{name}Serializer" for name in names.split()}


# Old module, then old name: the new name, after "module:" if it is not where the others are.
NAMES = {
    "accounts.api.idempotency": {
        "answer_once": "respond_once",
        "forget_old_answers": "delete_old_records",
        "is_valid_key": "core.api.views:is_valid_key",
    },
    "accounts.api.organizations": {"Identity": "IdentitySerializer"},
    "accounts.api.serving": {
        "KEY_LIMIT": "accounts.api.authentication:KEY_LIMIT",
        "BAD_KEY_LIMIT": "accounts.api.authentication:BAD_KEY_LIMIT",
    },
    "accounts.api.units": _serializers(
        "DesignationAcceptance DesignationEnd DesignationRefusal NewDesignation PublicUnit"
    ),
    "accounts.hooks": {
        "CLOSING_OBJECTIONS": "CLOSING_BLOCKERS",
        "DESIGNATION_OBJECTIONS": "DESIGNATION_BLOCKERS",
        "UNIT_TABS": "accounts.views.units.tabs:UNIT_TABS",
    },
    "accounts.models": {"CapacityRequest": "RoleRequest", "FirstAnswer": "IdempotencyRecord"},
    "accounts.models.admission": {"CapacityRequest": "RoleRequest"},
    "accounts.models.idempotency": {"FirstAnswer": "IdempotencyRecord"},
    "accounts.operations.capacities": {
        "decide_capacity": "decide_role_request",
        "missing_capacity": "missing_role",
        "request_capacity": "request_role",
        "withdraw_capacity_request": "withdraw_role_request",
    },
    "accounts.operations.organizations": {
        "closing_objections": "closing_blockers",
        "free_name": "clean_unique_name",
    },
    "accounts.operations.units.applications": {
        "announce": "announce_applications",
        "repeats": "find_duplicates",
    },
    "accounts.operations.units.meters": {
        "Joining": "JoinPlan",
        "meters_kept_alike": "require_matching_meter_units",
    },
    "accounts.operations.units.shared": {
        "named": "join_names",
        "parties_changed": "run_parties_changed_hooks",
        "record": "audit_units",
        "tell": "notify_organizations",
    },
    "accounts.operations.users": {
        "addressee": "user_for_mailed_link",
        "vouched_user": "get_or_create_user",
    },
    "accounts.queries.meters": {
        "stays_from": "memberships_not_ended_by",
        "touching": "involving_units",
        "with_meter_mates": "with_units_on_same_meter",
    },
    "accounts.queries.objections": {"closing_objections": "closing_blockers"},
    "accounts.queries.reach": {
        "Reach": "ChangeLimits",
        "joint_reach": "joint_change_limits",
        "reach_of": "change_limits_of",
    },
    "accounts.queries.units": {"standing_designations": "current_designations"},
    "accounts.rules.timeline": {"Stay": "MembershipSpan"},
    "accounts.seats": {
        "SEAT_PARAMETER": "ORGANIZATION_PARAMETER",
        "current_seat": "current_membership",
        "seats_of": "memberships_of",
    },
    "accounts.shell": {"SeatLink": "OrganizationLink", "shell": "navigation"},
    "certificates.api.holdings": {
        **_serializers("Move Reservation Selection SerialRange SubAccountName"),
        "HoldingPart": "certificates.api.selection:HoldingPartSerializer",
        "Sealed": "SealNumberSerializer",
    },
    "certificates.api.issuance": _serializers("NewRun RunTotals"),
    "certificates.api.public": {
        **_serializers("CertificateTotal PublicHolder PublicSeal SerialQuery"),
        "SerialStanding": "SerialLookupSerializer",
        "Standing": "SerialStateSerializer",
    },
    "certificates.api.retirements": _serializers("Hour HourlyLine NewRetirement Publicity"),
    "certificates.api.transfers": {
        **_serializers("NewTransfer"),
        **_moved(
            "certificates.api.forwards",
            "ForwardFilters ForwardTransferSerializer create_forward_transfer "
            "get_forward_transfer list_forward_transfers",
        ),
        "NewForwardTransfer": "certificates.api.forwards:NewForwardTransferSerializer",
        "TransferAnswer": "TransferDecisionSerializer",
    },
    "certificates.models.exchange": {"Crossing": "Exchange"},
    "certificates.operations.agreements": {"answered": "apply_transition"},
    "certificates.operations.crossings": {
        "close_crossing": "close_exchange",
        "envoy": "actor_in_other_registry",
    },
    "certificates.operations.exports": {"neighbor_named": "find_hosted_registry"},
    "certificates.operations.forwards": {"answer_forward_transfer": "decide_forward_transfer"},
    "certificates.operations.imports": {"lodge": "create_import"},
    "certificates.operations.landing": {
        "Landing": "ImportPlan",
        "land": "post_import",
        "plan_landing": "plan_import",
    },
    "certificates.operations.movements": {
        "Held": "HoldingRow",
        "arrival": "arrival_entry",
        "whole": "whole_holdings",
    },
    "certificates.operations.parties": {"tell": "notify_organizations"},
    "certificates.operations.selection": {"take": "select_parts"},
    "certificates.operations.transfers": {"answer_transfer": "decide_transfer"},
    "certificates.queries.holdings": {"owned": "filter_by_holder"},
    "certificates.queries.objections": {"closing_objections": "closing_blockers"},
    "certificates.queries.public": {"Standing": "SerialState", "standings": "serial_states"},
    "certificates.queries.runs": {
        "Outlook": "RunForecast",
        "next_run_outlook": "next_run_forecast",
    },
    "certificates.queries.trail": {"Reckoning": "CarrySummary", "reckoning_of": "carry_summary_of"},
    "certificates.queries.transfers": {"between": "sent_or_received_by"},
    "certificates.queries.workings": {"Working": "Calculation", "workings": "calculations"},
    "certificates.rules.agreements": {
        "Answer": "Transition",
        "FORWARD_ANSWERS": "FORWARD_TRANSITIONS",
        "TRANSFER_ANSWERS": "TRANSFER_TRANSITIONS",
        "open_answers": "available_actions",
    },
    "certificates.rules.seals": {"Heading": "SealHeader"},
    "certificates.rules.stages": {
        "Standing": "IssuanceStatus",
        "issued_standing": "issued_status",
        "unissued_standing": "unissued_status",
        "unreported_standing": "unreported_status",
    },
    "core.api.answers": {
        "Failure": "ServerError",
        "Fault": "ProblemErrorSerializer",
        "Malformed": "ParseError",
        "Problem": "ProblemSerializer",
        "answer": "json_response",
        "problem": "problem_response",
    },
    "core.api.describing": {"described": "schema_for"},
    "core.api.fields": {
        "Day": "DayField",
        "Exact": "ExactDecimalField",
        "File": "FileField",
        "Moment": "TimestampField",
        "Month": "MonthField",
        "Whole": "WholeNumberField",
        "flag": "FlagField",
        "text": "OptionalTextField",
    },
    "core.api.lists": {
        "Query": "QuerySerializer",
        "SYNC_OVERLAP": "core.api.pagination:SYNC_OVERLAP",
        "page_of": "core.api.pagination:paginate",
        "page_shape": "core.api.pagination:page_serializer",
    },
    "core.api.routes": {"one": "get_or_404"},
    "core.api.shapes": {"Given": "InputSerializer", "Item": "ReadOnlyModelSerializer"},
    "core.collector": {"collector_paused": "gc_paused", "collector_slowed": "gc_slowed"},
    "core.commands": {"Answer": "CommandResult"},
    "core.db.ordering": {"has_few": "has_few_rows", "positioned": "with_position"},
    "core.db.planning": {
        "have_statistics_kept_fresh": "lower_autoanalyze_thresholds",
        "introduce_new_rows": "analyze_after_large_write",
        "plan_to_read_everything": "tune_for_full_scans",
        "suit_short_queries": "configure_connection",
    },
    "core.tables.findings": {"series": "join_with_and"},
    "core.web.pages": {"posted": "form_kwargs", "refusals_on": "refusals_as_form_errors"},
    "core.workbooks.looks": {
        "Look": "Formatter",
        "Looks": "Formatters",
        "style_looks": "style_formatters",
    },
    "core.workbooks.xls": {"find_looks": "find_formatters"},
    "core.workbooks.xlsx": {"find_looks": "find_formatters"},
    "generation.api.reports": _serializers(
        "FuelPercentages ManyDecisions ReportDecision ReviewTotals SeenReport SeenRevision"
    ),
    "generation.api.uploads": _serializers(
        "Counts FileUpload JsonRow Options RowResult RowsUpload UploadResult"
    ),
    "generation.file_kinds": {"claimant": "detect_kind"},
    "generation.models.reports": {"StandingReports": "ReportManager"},
    "generation.operations.loading": {
        **_moved("generation.operations.entrance", "load_file load_rows queue_file"),
        **_moved("generation.operations.follow_up", "awaiting_choice choose own_upload"),
        **_moved("generation.operations.processing", "process_upload"),
        "terms_of_load": "build_load",
    },
    "generation.operations.sending": _moved(
        "generation.operations.entrance", "LARGE_FILE_BYTES send_file"
    ),
    "generation.queries.duties": {"Duty": "ReportingObligation", "duties": "reporting_obligations"},
    "generation.queries.grid": {"Square": "GridCell", "squares": "grid_cells"},
    "generation.queries.objections": {"closing_objections": "closing_blockers"},
    "generation.queries.uploads": {"sees_whole": "may_see_all_rows"},
    "generation.rules.deadlines": {"Standing": "DueStatus"},
    "incentives.api.program": {"ProviderStanding": "ProviderScorecardSerializer"},
    "incentives.models": _moved("sftp.models", "Delivery Folder FolderEntry SftpKey"),
    "incentives.operations.workflow": {"keep": "core.compat:_keep"},
    "incentives.queries.objections": {
        "closing_objections": "closing_blockers",
        "designation_objection": "designation_blocker",
    },
    "incentives.queries.program": {"switched_on": "registries_with_program_on"},
    "incentives.queries.readings": {"standing_reports": "valid_interval_reports"},
    "incentives.sftp.folders": {
        "Ending": "DeliveryOutcome",
        "Listed": "FileInfo",
        "describe": "stat_file",
        "failure": "failed_outcome",
        "finish": "finish_delivery",
    },
    "incentives.sftp.keys": {
        "bearer_of": "actor_for_key",
        "note_use": "record_key_use",
        "still_working": "still_active",
    },
    "incentives.sftp.paths": {"Place": "SftpPath", "locate": "parse_path"},
    "incentives.sftp.processing": {"process_next": "load_next"},
    "intervals.api.reports": _serializers(
        "Check CheckedReport FaultyReading IntervalFile IntervalReportDetail IntervalResult"
    ),
    "intervals.formats.values": {"decode": "core.tables.decoding:decode"},
    "intervals.pictures": {
        "Picture": "ChartData",
        "pack_picture": "pack_chart_data",
        "unpack_picture": "unpack_chart_data",
    },
    "registry.server": {"claim": "open_listener"},
}

_ENDPOINT = {"shape": "serializer", "given": "input_serializer", "given_as_json": "json_serializer"}

# Present module, then function, class or method: its old keyword arguments and attributes.
MEMBERS = {
    "accounts.rules.timeline": {"UnitTimeline": {"stays": "memberships", "guests": "member_spans"}},
    "certificates.operations.exchanges": {
        "close_exchange": {"crossing": "exchange"},
        "still_pending": {"crossing": "exchange"},
    },
    "certificates.queries.issuance_status": {"UnitMonth": {"standing": "status"}},
    "core.api.filters": {"Filters.narrow": {"given": "params"}},
    "core.api.pagination": {"paginate": {"given": "params"}},
    "core.api.routes": {
        "Call": {"given": "validated_data"},
        "PublicCall": {"given": "validated_data"},
        "Endpoint": {**_ENDPOINT, "answer_shape": "response_serializer"},
        "Routes.get": _ENDPOINT,
        "Routes.post": _ENDPOINT,
    },
    "core.commands": {
        # The method comes first, so that its old name takes the old keyword too.
        "WattledgerCommand.print_result": {"answer": "result"},
        "WattledgerCommand": {"answer": "run", "tell": "print_result"},
    },
    "core.web.throttle": {"Limit": {"spend": "count_request"}},
    "generation.queries.grid": {"grid_cells": {"duties": "obligations"}},
    "generation.rules.deadlines": {"Schedule": {"standing": "due_status"}},
    "intervals.operations.candidates": {"Candidate": {"objections": "identity_errors"}},
    "sftp.folders": {
        "finish_delivery": {"ending": "outcome"},
        "refuse_file": {"ending": "outcome"},
    },
}


def _keep(actor: Any, now: Any, document: Any) -> Any:
    if file := import_module("core.files").write_attachment(actor, now, document):
        file.save()
    return file


class _Hook(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            is_package = any(other.startswith(f"{name}.") for other in MODULES)
            return ModuleSpec(name, self, is_package=is_package)
        if (name in NAMES or name in MEMBERS) and (spec := PathFinder.find_spec(name, path)):
            spec.loader_state, spec.loader = spec.loader, self
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        name, spec = module.__name__, module.__spec__
        if spec and spec.loader_state:
            spec.loader = module.__loader__ = spec.loader_state
            spec.loader_state.exec_module(module)
        for path, renamed in MEMBERS.get(name, {}).items():
            _rename_members(module, path, renamed)
        vars(module)["__getattr__"] = lambda old: _look_up(name, old)


def _look_up(module: str, old: str) -> Any:
    names = NAMES.get(module, {})
    if old not in names and (module not in MODULES or (old[0] == "_" and old != "__all__")):
        raise AttributeError(f"module {module!r} has no attribute {old!r}")
    home, _, new = names.get(old, old).rpartition(":")
    found = import_module(home or MODULES.get(module, module))
    if old == "__all__":
        return [*names, *(name for name in vars(found) if name[0] != "_")]
    return getattr(found, new)


def _rename_members(module: ModuleType, path: str, renamed: dict[str, str]) -> None:
    parent, _, name = path.rpartition(".")
    owner = getattr(module, parent) if parent else module
    thing = vars(owner)[name]
    if isinstance(thing, classmethod):
        setattr(owner, name, classmethod(_accepting(thing.__func__, renamed)))
    elif not isinstance(thing, type):
        setattr(owner, name, _accepting(thing, renamed))
    elif any(isinstance(vars(thing).get(new), FunctionType) for new in renamed.values()):
        _mirror_methods(thing, renamed)
        hook: Any = classmethod(lambda subclass: _mirror_methods(subclass, renamed))
        thing.__init_subclass__ = hook  # type: ignore[method-assign]
    else:
        constructor = "__new__" if issubclass(thing, tuple) else "__init__"
        setattr(thing, constructor, _accepting(getattr(thing, constructor), renamed))
        for old, new in renamed.items():
            setattr(thing, old, _alias(new))


def _accepting(function: Callable[..., Any], renamed: dict[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **{renamed.get(key, key): named[key] for key in named})

    return call


def _alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, to: setattr(self, name, to))


def _mirror_methods(cls: type, renamed: dict[str, str]) -> None:
    """A subclass may override a method under either name."""
    for old, new in renamed.items():
        if method := vars(cls).get(old) or vars(cls).get(new):
            setattr(cls, old, method)
            setattr(cls, new, method)


sys.meta_path.insert(0, _Hook())
