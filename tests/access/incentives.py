from datetime import date
from decimal import Decimal

from incentives.models import Case
from incentives.operations.program import set_program
from incentives.operations.projects import add_project
from incentives.rules.terms import Terms
from tests.access.scene import ADMIN, HOLDERS, OUR_HOLDER, OUR_QRE, QRES, Page
from tests.support import incentives as program


def table(scene):
    provider = program.candidate(scene)
    failed = program.grade(scene, scene.SECRET).test
    program.grade(scene, program.answer_to_test(scene, provider))
    program.hourly_unit(scene, 8001, name=scene.SECRET)
    terms = Terms(Decimal("0.39"), date(2024, 5, 1), [500_000] * 12)
    project = add_project(
        actor=scene.admin, now=scene.at("2024-06-06"), generator_id=8001, terms=terms
    )
    program.send(scene, "2024-06", 500, 8001)
    program.approve(scene, program.prepare(scene))
    program.prepare(scene)
    set_program(actor=scene.foreign_admin, now=scene.at("2024-06-06"), is_on=True)
    case, sides = Case.objects.get(), OUR_QRE | ADMIN
    pages = {
        "settings": Page(ADMIN),
        "own_provider": Page(QRES),
        "apply": Page({"qre", "other_qre"}),
        "providers": Page(ADMIN),
        "provider": Page(sides, (provider.pk,)),
        "data_set": Page(sides, (provider.pk,)),
        "provider_step": Page(OUR_QRE, (provider.pk, "renew_bond")),
        "test": Page(sides, (failed.pk,)),
        "test_file": Page(sides, (failed.pk,)),
        "document": Page(sides, (provider.events.get(step="apply").pk,)),
        "cases": Page(ADMIN),
        "case": Page(sides, (case.pk,)),
        "case_step": Page(ADMIN, (case.pk, "record_audit")),
        "projects": Page(HOLDERS | ADMIN),
        "directory": Page(HOLDERS | ADMIN),
        "add_project": Page(ADMIN),
        "project": Page(OUR_HOLDER | ADMIN, (project.pk,)),
        "change_project": Page(ADMIN, (project.pk,)),
        "extend_term": Page(ADMIN, (project.pk,)),
        "statement": Page(HOLDERS | ADMIN),
        "statement_pdf": Page(HOLDERS | ADMIN),
        "runs": Page(ADMIN),
        "prepare": Page(ADMIN, method="POST"),
        "run": Page(ADMIN, (1,)),
        "release": Page(ADMIN, (2,), method="POST"),
        "approve": Page(ADMIN, (2,)),
        "mark_paid": Page(ADMIN, (1,)),
        "payment_file": Page(ADMIN, (1,)),
    }
    return {f"incentives:{name}": page for name, page in pages.items()}
