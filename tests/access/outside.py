from certificates.operations.exports import export_certificates
from certificates.operations.selection import Item
from tests.access.scene import ADMIN, Page
from tests.support.ledger import deposit, new_batch
from tests.support.outside import list_outside


def table(scene):
    listed = list_outside(scene).pk
    sent = export_certificates(
        actor=scene.holder,
        now=scene.at("2024-06-02"),
        items=[Item(deposit(scene, new_batch(scene.unit(), 5))[0].pk)],
        to_registry="M-RETS",
        to_account=scene.SECRET,
    ).pk
    pages = {
        **dict.fromkeys(("outside_registries", "add_outside", "hand_in"), Page(ADMIN)),
        **dict.fromkeys(("confirm_export", "return_export"), Page(ADMIN, (sent,))),
        "remove_outside": Page(ADMIN, (listed,)),
    }
    return {f"certificates:{name}": page for name, page in pages.items()}
