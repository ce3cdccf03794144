"""The numbers that make up a registry's policy, and the two presets."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from core.errors import Refusal
from core.text import counted

MAX_POLICY_DAYS = 36_500


class PolicySetting(NamedTuple):
    label: str
    meaning: str
    wregis: int | None
    nar: int | None
    may_be_off: bool = False


POLICY = {
    "reporting_window_days": PolicySetting(
        "Reporting window", "Last day, after the month end, for an ordinary load.", 75, None, True
    ),
    "issue_after_days": PolicySetting(
        "Issue after", "First day, after the month end, for issuance.", 90, 0
    ),
    "review_days": PolicySetting(
        "Review period", "Days after loading from which unreviewed data counts as accepted.", 14, 14
    ),
    "adjustment_limit_days": PolicySetting(
        "Adjustment limit",
        "Last day, after the month end, for any load but the administrator's.",
        730,
        730,
        True,
    ),
    "period_grace_days": PolicySetting(
        "Period grace", "Days by which a period may exceed its class's length.", 0, 0
    ),
    "interval_deadline_days": PolicySetting(
        "Interval deadline", "Last day, after its period, for an interval report.", 5, 5, True
    ),
    "reversal_days": PolicySetting(
        "Reversal limit", "Last day, after a retirement, for asking to reverse it.", 60, 60, True
    ),
}
GROUP_LIMIT = PolicySetting(
    "Group limit",
    "The most that a group's members may come to. Lowering it breaks up no group.",
    1,
    1,
)
SWITCHES = ("public_records",)
SETTINGS = (*POLICY, "group_limit_mw", *SWITCHES)
_SWITCH_WORDS = {
    **dict.fromkeys(["on", "true", "yes", "1"], True),
    **dict.fromkeys(["off", "false", "no", "0"], False),
}
PRESETS = ("wregis", "nar")


def preset_policy(preset: str) -> dict[str, int | None]:
    return {key: getattr(setting, preset) for key, setting in POLICY.items()}


def policy_days(days: int | None) -> str:
    return "No limit" if days is None else counted(days, "day")


def parse_policy_value(key: str, text: str) -> int | Decimal | None:
    if key == "group_limit_mw":
        if not (re.fullmatch(r"[0-9]{1,5}|[0-9]{0,5}\.[0-9]{1,6}", text) and Decimal(text)):
            raise Refusal(
                f"{key} is “{text}”. Give MW above 0 and below 100,000, such as 1 or 0.36.",
                field=key,
            )
        return Decimal(text)
    if key in SWITCHES:
        if text.lower() not in _SWITCH_WORDS:
            raise Refusal(f"{key} is “{text}”. Give on or off.")
        return _SWITCH_WORDS[text.lower()]
    if key not in POLICY:
        known = ", ".join((*SETTINGS, "earning_fuels"))
        raise Refusal(f"There is no setting “{key}”. The settings are {known}.")
    if text.lower() == "none" and POLICY[key].may_be_off:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 9 and int(text) <= MAX_POLICY_DAYS):
        off = ", or none" if POLICY[key].may_be_off else ""
        raise Refusal(f"{key} is “{text}”. Give whole days from 0 to {MAX_POLICY_DAYS:,}{off}.")
    return int(text)


# A setting, one that it should not exceed, and what follows if it does.
_ORDER = (
    ("reporting_window_days", "adjustment_limit_days", "the window's last days cannot be used"),
    ("interval_deadline_days", "reporting_window_days", "a timely interval report can be refused"),
    ("interval_deadline_days", "adjustment_limit_days", "a timely interval report can be refused"),
    ("issue_after_days", "adjustment_limit_days", "no QRE can ever adjust an issued month"),
    ("review_days", "adjustment_limit_days", "a dispute can come too late for a reload"),
    (
        "reporting_window_days",
        "issue_after_days",
        "a month can be issued while it is still open to ordinary reloads",
    ),
)


def policy_warnings(policy: Mapping[str, Any]) -> list[str]:
    """The deadlines that contradict each other. Such a policy still works, so none is refused."""
    return [
        f"“{POLICY[first].label}” ({policy_days(policy[first])}) is longer than "
        f"“{POLICY[second].label}” ({policy_days(policy[second])}), so {effect}."
        for first, second, effect in _ORDER
        if None not in (policy[first], policy[second]) and policy[first] > policy[second]
    ]
