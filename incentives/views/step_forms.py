"""A form for each step of the workflow. Its `save` calls the step's operation."""

from decimal import Decimal
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile

from accounts.access import PageRequest
from core.errors import Refusal
from core.files import Attachment, check_size
from core.web.fields import DayField, GeneratorIdField, MonthField, NoteField
from incentives.models import Case, Provider
from incentives.operations import audits, providers, steps
from incentives.operations.providers import Bond
from incentives.rules.application import (
    CONTACT_PARTS,
    CONTACTS,
    MINIMUM_BOND,
    MOST_DOLLARS,
    UNDERTAKING,
)
from incentives.rules.audits import MOST_WH, TOLERATED_PERCENT, is_discrepancy
from incentives.rules.workflow import NEED_A_DOCUMENT, STEPS


def _dollars_field(label: str, least: Decimal, help_text: str) -> forms.DecimalField:
    return forms.DecimalField(
        label=label, min_value=least, max_value=MOST_DOLLARS, decimal_places=2, help_text=help_text
    )


class StepForm(forms.Form):
    def __init__(self, request: PageRequest, key: str, matter: Any, **options: Any) -> None:
        super().__init__(**options)
        self.request, self.key, self.matter = request, key, matter
        self.acting: dict[str, Any] = {"actor": request.actor, "now": request.now}
        self.prepare()

    def prepare(self) -> None:
        """Add the fields and initial values that depend on the step, provider or case."""

    def save(self, values: dict[str, Any]) -> Provider | Case:
        raise NotImplementedError

    def attachment(self) -> Attachment | None:
        file: UploadedFile | None = self.cleaned_data.get("document")
        if not file:
            return None
        check_size(file.size or 0)
        return Attachment(file.name or "", file.read())


class NoteForm(StepForm):
    def prepare(self) -> None:
        asked = STEPS[self.key].note
        self.fields["note"] = NoteField(label=asked or "Note", required=bool(asked))
        self.fields["note"].help_text = "Both sides see this, and are told by mail."
        self.fields["document"] = forms.FileField(required=self.key in NEED_A_DOCUMENT)

    def save(self, values: dict[str, Any]) -> Provider | Case:
        where = {"case_pk" if isinstance(self.matter, Case) else "provider_pk": self.matter.pk}
        return steps.take_step(
            **self.acting, **where, key=self.key, note=values["note"], document=self.attachment()
        )


class ClaimForm(NoteForm):
    dated = DayField(
        label="Day of the complaint or the decision",
        help_text="From then a copy is due in 30 days, and the bond must be whole again in 60.",
    )
    amount = _dollars_field("Amount ($)", Decimal(0), "What the claim takes from the bond.")

    def save(self, values: dict[str, Any]) -> Case:
        values = values | {"document": self.attachment()}
        return steps.open_claim(**self.acting, provider_pk=self.matter.pk, **values)


class ContactsForm(StepForm):
    address = NoteField(label="Company address")
    fieldsets = [
        ("Company", ["address"]),
        *((label, [f"{key}_{part}" for part in CONTACT_PARTS]) for key, label in CONTACTS.items()),
    ]

    def prepare(self) -> None:
        super().prepare()
        for contact in CONTACTS:
            for part, label in CONTACT_PARTS.items():
                field = forms.EmailField if part == "email" else forms.CharField
                self.fields[f"{contact}_{part}"] = field(label=label, max_length=200)
        self.initial.update(self.matter.contacts or {"address": self.matter.organization.address})

    def save(self, values: dict[str, Any]) -> Provider:
        return providers.change_contacts(**self.acting, provider_pk=self.matter.pk, contacts=values)


class BondForm(StepForm):
    bond_amount = _dollars_field("Amount ($)", MINIMUM_BOND, f"At least ${MINIMUM_BOND:,}.")
    bond_expires_on = DayField(label="Expires on")
    document = forms.FileField(label="Copy of the bond")

    def prepare(self) -> None:
        self.initial["bond_amount"] = self.matter.bond_amount or MINIMUM_BOND

    def bond(self, values: dict[str, Any]) -> Bond:
        return Bond(values["bond_amount"], values["bond_expires_on"], self.attachment())

    def save(self, values: dict[str, Any]) -> Provider:
        bond = self.bond(values)
        return providers.renew_bond(**self.acting, provider_pk=self.matter.pk, bond=bond)


class ApplicationForm(ContactsForm, BondForm):
    signer_name = forms.CharField(label="Your name", max_length=150)
    signer_title = forms.CharField(label="Your title", max_length=150)
    agrees = forms.BooleanField(label="I sign this application", help_text=UNDERTAKING)
    fieldsets = [
        *ContactsForm.fieldsets,
        ("Bond", ["bond_amount", "bond_expires_on", "document"]),
        ("Signature", ["signer_name", "signer_title", "agrees"]),
    ]

    def prepare(self) -> None:
        super().prepare()
        if self.matter.bond_file:
            self.initial["bond_expires_on"] = self.matter.bond_expires_on
            self.fields["document"].required = False
            self.fields["document"].help_text = f"Leave it empty to keep {self.matter.bond_file}."

    def save(self, values: dict[str, Any]) -> Provider:
        signer = f"{values['signer_name']}, {values['signer_title']}"
        bond = self.bond(values)
        return providers.apply(**self.acting, contacts=values, bond=bond, signed_by=signer)


class NumberForm(StepForm):
    number = forms.CharField(
        label="Provider number",
        max_length=80,
        help_text="Each of its EDI 867 reports must carry this in N104.",
    )

    def prepare(self) -> None:
        self.initial["number"] = self.matter.number or f"{self.matter.organization_id:09d}"

    def save(self, values: dict[str, Any]) -> Provider:
        operation = providers.accept_application if self.key == "accept" else providers.set_number
        return operation(**self.acting, provider_pk=self.matter.pk, **values)


class OpenAuditForm(StepForm):
    generator_id = GeneratorIdField()
    month = MonthField()

    def save(self, values: dict[str, Any]) -> Case:
        return audits.open_audit(**self.acting, provider_pk=self.matter.pk, **values)


class AuditResultForm(StepForm):
    audited_kwh = forms.DecimalField(
        label="Your own figure (kWh)",
        min_value=-MOST_WH // 1_000,
        max_value=MOST_WH // 1_000,
        decimal_places=3,
    )
    cause = forms.ChoiceField(
        label=f"If the difference is more than {TOLERATED_PERCENT}%",
        choices=[
            ("provider", "It is the provider's error, and so a strike"),
            ("other", "It has another cause, such as the meter"),
        ],
        required=False,
        widget=forms.RadioSelect,
        help_text="The third strike revokes the provider.",
    )
    note = NoteField(label="Findings", required=False)

    def save(self, values: dict[str, Any]) -> Case:
        audited_wh = int(values["audited_kwh"] * 1_000)
        if not values["cause"] and is_discrepancy(self.matter.report.wh, audited_wh):
            raise Refusal(
                f"The report is more than {TOLERATED_PERCENT}% from your figure. Check the figure, "
                "then say what caused the difference.",
                field="cause",
            )
        return audits.record_audit(
            **self.acting,
            case_pk=self.matter.pk,
            audited_wh=audited_wh,
            provider_error=values["cause"] == "provider",
            note=values["note"],
        )


FORMS: dict[str, type[StepForm]] = dict.fromkeys(STEPS, NoteForm) | {
    "apply": ApplicationForm,
    "accept": NumberForm,
    "set_number": NumberForm,
    "change_contacts": ContactsForm,
    "renew_bond": BondForm,
    "report_claim": ClaimForm,
    "record_claim": ClaimForm,
    "open_audit": OpenAuditForm,
    "record_audit": AuditResultForm,
}
