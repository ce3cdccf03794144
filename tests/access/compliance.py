from datetime import date

from accounts.operations.units.eligibilities import claim_eligibility
from compliance.operations.filings import file_obligation
from tests.access.scene import ADMIN, HOLDERS, OUR_HOLDER, REGULATORS, Page
from tests.support.compliance import obligation_of, period_of
from tests.support.ledger import deposit, new_batch
from tests.support.proof import retire_some

OVERSEERS, OUR_OVERSEERS = ADMIN | REGULATORS, ADMIN | {"regulator"}


def table(scene):
    program, unit = scene.program, scene.unit()
    acting = {"actor": scene.holder, "now": scene.at("2024-07-02")}
    period = period_of(scene, program, closes_on=date(2199, 1, 1))
    (holding,) = deposit(scene, new_batch(unit, 10, programs=[program.code]))
    retirement = retire_some(scene, holding, 4, program_code=program.code, beneficiary=scene.SECRET)
    filing = file_obligation(**acting, obligation_pk=obligation_of(scene, period, 100).pk)
    obligation = obligation_of(
        scene, period_of(scene, program, 2025, closes_on=date(2199, 1, 1)), 9
    )
    (claim,) = claim_eligibility(**acting, unit_pks=[unit.pk], program_pk=program.pk)
    theirs = period_of(scene, scene.other_program)
    obligation_of(scene, theirs, 5, by=scene.other_holder)
    selected = Page(OUR_OVERSEERS, data={"selected": claim.pk})
    pages = {
        "programs": Page(HOLDERS | OVERSEERS),
        "new_program": Page(ADMIN),
        "program": Page(HOLDERS | OUR_OVERSEERS, (program.pk,)),
        "change_program": Page(ADMIN, (program.pk,)),
        "new_period": Page(OUR_OVERSEERS, (program.pk,)),
        "period": Page(HOLDERS | OUR_OVERSEERS, (period.pk,)),
        "change_period": Page(OUR_OVERSEERS, (period.pk,)),
        "remove_period": Page(OUR_OVERSEERS, (period.pk,)),
        "new_requirement": Page(OUR_OVERSEERS, (period.pk,)),
        "requirement": Page(OUR_OVERSEERS, (period.pk, period.requirements.first().pk)),
        "enter_eligibility": Page(OVERSEERS),
        "eligibility_sheet": Page(OVERSEERS),
        **{f"{verb}_eligibilities": selected for verb in ("confirm", "end", "refuse")},
        "obligations": Page(HOLDERS),
        "state_sales": Page(HOLDERS),
        "obligation": Page(OUR_HOLDER | OUR_OVERSEERS, (obligation.pk,)),
        "percentages": Page(OUR_OVERSEERS, (obligation.pk,)),
        "retire_needed": Page({"holder"}, (obligation.pk,)),
        "file": Page(OUR_HOLDER, (obligation.pk,)),
        "filings": Page(HOLDERS | OVERSEERS),
        "filing": Page(OUR_HOLDER | OUR_OVERSEERS, (filing.pk,)),
        "answer_filing": Page(OUR_OVERSEERS, (filing.pk, "accept")),
        "positions": Page(OUR_OVERSEERS, data={"period": period.pk}),
        "retirements": Page(OVERSEERS),
        "retirement": Page(OUR_OVERSEERS, (retirement.pk,)),
    }
    return {f"compliance:{name}": page for name, page in pages.items()}
