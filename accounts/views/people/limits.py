"""What the pages of members and of keys share: a level for each topic."""

from typing import Any

from django import forms

from core.rights import AccessTopic, Level, Limits, describe_limits, levels_of
from core.web.listing import columns

_COVERS = {
    AccessTopic.UNITS: "Registration, designations, groups, eligibilities and changes of holder.",
    AccessTopic.GENERATION: "Uploads, reports, review, issuance and incentives.",
    AccessTopic.TRANSFERS: "Holdings, transfers, forward transfers, imports and exports.",
    AccessTopic.RETIREMENTS: "Holdings, retirements, reserving and compliance.",
}


class LimitsForm(forms.Form):
    """Its fields come last. A topic that a post leaves out keeps the level that it had."""

    limits_help = ""

    def __init__(self, *, limits: Limits | None = None, **options: Any) -> None:
        levels = levels_of(limits or {})
        if "data" in options:
            options["data"] = levels | options["data"].dict()
        super().__init__(**options)
        self.fieldsets = [
            ("", list(self.fields)),
            ("Rights by topic", AccessTopic.values, self.limits_help),
        ]
        for topic in AccessTopic:
            self.fields[topic.value] = forms.ChoiceField(
                choices=Level.choices[::-1], initial=levels[topic], help_text=_COVERS[topic]
            )

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        given["limits"] = {t: given.pop(t) for t in AccessTopic.values if t in given}
        return given


class LimitsColumn(columns.Text):
    def __init__(self) -> None:
        super().__init__("Limits", orderable=False, empty_values=())

    def render(self, value: Limits) -> str:
        return describe_limits(value).capitalize() or "No limits"

    def plain(self, value: Limits) -> str:
        return describe_limits(value)
