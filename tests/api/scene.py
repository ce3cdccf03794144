"""The access test's cast, with one of everything that a route can name."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

from django.utils import timezone

from accounts.events import publish
from accounts.models import Designation, Program
from accounts.operations.units.applications import save_registration
from accounts.operations.units.designations import request_designations
from certificates.operations import forwards, retirements, reversals, sub_accounts, transfers
from certificates.operations.selection import Item
from compliance.operations.eligibilities import enter_eligibilities
from compliance.operations.filings import file_obligation
from compliance.rules.eligibility_file import Entry
from generation.models import ExceptionReport
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions
from generation.operations.no_data import record_no_data
from incentives.operations.payments import prepare_payments
from incentives.operations.project_import import import_projects
from tests.access.scene import Scene
from tests.intervals import samples
from tests.support.api import meter_file
from tests.support.compliance import obligation_of, period_of
from tests.support.groups import place
from tests.support.intervals import load, solar_unit
from tests.support.ledger import held_for_approval, issue
from tests.support.readings import load_readings
from tests.support.units import WINDMILL


class ApiScene(Scene):
    """`buyer` is the other side of our holder's transfers."""

    def __init__(self):
        super().__init__()
        self.set_policy(adjustment_limit_days=None, interval_deadline_days=None)
        self.buyer = self.organization("Buyer", is_holder=True)
        self.bystander = self.organization("Bystander", is_holder=True).organization_id
        self._round = 0

    def fill(self):
        """Add one of each object. Each call adds as many again."""
        self._round += 1
        number, secret = self._round, self.SECRET
        ours = {"actor": self.holder, "now": timezone.now()}
        to = {"receiver_id": self.buyer.organization_id}
        self.organization(f"Bystander {number}", is_holder=True)
        with self.scope():
            promised = self.unit()
            irrevocable = forwards.offer_forward_transfer(
                **ours,
                **to,
                unit_pk=promised.pk,
                first_vintage=date(2024, 1, 1),
                quantity=1,
                irrevocable=True,
            ).pk
            theirs = {"actor": self.buyer, "now": ours["now"]}
            for action in ("accept", "end"):
                forwards.decide_forward_transfer(**theirs, forward_id=irrevocable, action=action)
            self.load(self.row(promised, "2024-01", 1), on="2024-02-05")
            (holding,) = issue(self, 100)
            accepted = transfers.offer_transfer(**ours, **to, items=[Item(holding.pk, 1)]).pk
            transfers.decide_transfer(**theirs, transfer_id=accepted, action="accept")
            five = [Item(holding.pk, 5)]
            unit = self.unit(f"B{number}", fuel="biomass", other_fuels=["natural_gas"])
            taken_over = self.unit(issued_through=date(2024, 6, 30))
            data = meter_file((f"B{number}", 7, 10)).encode()
            sending = {"now": self.at("2024-08-05"), "data": data, "options": LoadOptions()}
            loaded = load_file(actor=self.qre, name=f"{secret}.csv", **sending)
            load_file(actor=self.other_qre, name="theirs.csv", **sending)
            lost = {"begin": date(2024, 6, 1), "end": date(2024, 6, 30), "reason": secret}
            record_no_data(actor=self.admin, now=ours["now"], unit_id=f"B{number}", **lost)
            self.unit(f"R{number}")
            load_readings(self, f"R{number},07/31/2024,1000", on="2024-08-05")
            solar_unit(self, number)
            readings = samples.as_json(samples.month(6), generator_id=number)
            (asked,) = request_designations(
                **ours, unit_pks=[self.unit(qre=None).pk], qre_pk=self.qre.organization_id
            )
            Program.objects.create(registry=self.registry, code=f"P{number}", name=f"P{number}")
            forward = {"unit_pk": unit.pk, "first_vintage": date(2024, 1, 1), **to, **ours}
            active = forwards.offer_forward_transfer(**forward, quantity=1, priority=2)
            forwards.decide_forward_transfer(
                actor=self.buyer, now=ours["now"], forward_id=active.pk, action="accept"
            )
            rival = self.organization(f"Rival {number}", is_holder=True)
            later = forward | {"receiver_id": rival.organization_id, "quantity": 1}
            passing = forwards.offer_forward_transfer(**later)
            forwards.decide_forward_transfer(
                actor=rival, now=ours["now"], forward_id=passing.pk, action="accept"
            )
            mistake = retirements.retire(
                **ours, items=five, reason="voluntary", year=2024, beneficiary=secret
            ).pk
            reversals.request_reversal(**ours, retirement_id=mistake, reason=secret)
            self.set_policy(reversal_days=None)
            project = f"generator_id,rate,first_month,expected_kwh\n{number},0.25,2024-06,288\n"
            import_projects(
                actor=self.admin, now=self.at("2024-06-01"), name="p.csv", data=project.encode()
            )
            interval_report = load(self, readings).reports[0]
            prepare_payments(actor=self.admin, now=self.at("2024-07-07"))
            year = 2030 + 2 * number
            filed, obligation = (
                obligation_of(self, period_of(self, self.program, one), 100)
                for one in (year - 1, year)
            )
            entry = Entry(unit.generator_id, self.program.code, date(2100, 1, 1), None, secret)
            entered = enter_eligibilities(actor=self.regulator, now=ours["now"], entries=[entry])
            member = self.unit(nameplate_mw=Decimal("0.1"))
            (group,) = place(self, f"{secret} {number}", [member]).proposed
            publish(self.registry)
            return SimpleNamespace(
                group=group.pk,
                member=member.generator_id,
                year=year,
                obligation=obligation.pk,
                filing=file_obligation(**ours, obligation_pk=filed.pk).pk,
                eligibility=entered.changes[0].eligibility.pk,
                unit=unit.generator_id,
                taken_over=taken_over.generator_id,
                designation=Designation.objects.get(unit=unit).pk,
                request=asked.pk,
                asked_unit=asked.unit.generator_id,
                application=save_registration(
                    **ours, answers=replace(WINDMILL, name=f"{secret} {number}"), submit=True
                ).pk,
                upload=loaded.upload.pk,
                report=loaded.verdicts[0].report_id,
                exception=ExceptionReport.objects.latest("pk").pk,
                readings=readings,
                interval_report=interval_report.pk,
                holding=holding.pk,
                serial=holding.batch.serial,
                sub_account=sub_accounts.add_sub_account(**ours, name=f"{secret} {number}").pk,
                transfer=transfers.offer_transfer(**ours, **to, items=five, note=secret).pk,
                forward=forwards.offer_forward_transfer(
                    **forward, percentage=Decimal("12.5"), note=secret
                ).pk,
                approval=held_for_approval(replace(self.holder, user_id=None), five, secret).pk,
                mistake=mistake,
                irrevocable_forward=irrevocable,
                accepted_transfer=accepted,
                active_forward=active.pk,
                passing_forward=passing.pk,
                retirement=retirements.retire(
                    **ours, items=five, reason="voluntary", year=2024, beneficiary=secret
                ).pk,
            )
