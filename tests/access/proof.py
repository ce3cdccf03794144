from tests.access.scene import ADMIN, ANYONE, HOLDERS, MEMBERS, OUR_HOLDER, Page
from tests.support.ledger import deposit, new_batch
from tests.support.proof import add_program, retire_some

PUBLIC = ["", "_serial", "_certificates", "_units", "_holders", "_seals", "_log"]


def table(scene):
    program = add_program(scene)
    (holding,) = deposit(scene, new_batch(scene.unit(), 10, programs=[program.code]))
    retirement = retire_some(scene, holding, 4, program_code=program.code, beneficiary=scene.SECRET)
    return {
        "certificates:statement": Page(HOLDERS | ADMIN),
        "certificates:compliance": Page(HOLDERS | ADMIN),
        "certificates:retirement_pdf": Page(OUR_HOLDER | ADMIN, (retirement.pk,)),
        "certificates:retirement_hours": Page(OUR_HOLDER | ADMIN, (retirement.pk,)),
        "certificates:receipt": Page(OUR_HOLDER | ADMIN, (retirement.pk,)),
        "certificates:public_receipt": Page(ANYONE, (retirement.token,)),
        "certificates:switch_records": Page({"admin"}),
        "certificates:trace": Page(MEMBERS),
        "certificates:trail": Page(OUR_HOLDER | ADMIN, (holding.pk,)),
        "certificates:verify_retirement": Page(ANYONE, (retirement.token,)),
        **{f"certificates:public{name}": Page(ANYONE) for name in PUBLIC},
    }
