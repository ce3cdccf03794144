"""A portfolio standard, and the units that are eligible for it"""

from accounts.models import Unit
from accounts.operations.administration import add_program
from accounts.operations.units.eligibilities import claim_eligibility, confirm_eligibilities
from registry.demo.stage import Stage

STANDARD = "STATE-RPS"


def run(stage: Stage) -> None:
    admin, now = stage.admin, stage.founded
    program = add_program(actor=admin, now=now, code=STANDARD, name="State Portfolio Standard")
    units = list(Unit.objects.exclude(fuel="hydro").values_list("pk", flat=True))
    claims = claim_eligibility(actor=admin, now=now, unit_pks=units, program_pk=program.pk)
    confirm_eligibilities(actor=admin, now=now, eligibility_pks=[claim.pk for claim in claims])
