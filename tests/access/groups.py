from tests.access.scene import ADMIN, HOLDERS, OUR_HOLDER, Page
from tests.support.groups import approved_group, place, rooftop

MANAGERS = OUR_HOLDER | ADMIN


def table(scene):
    group = approved_group(scene, [rooftop(scene, name=scene.SECRET)], name=f"{scene.SECRET} roofs")
    (proposal,) = place(scene, f"{scene.SECRET} barns", [rooftop(scene)]).proposed
    rooftop(scene)
    chosen = {"method": "POST", "data": {"selected": proposal.pk}}
    member = {"selected": group.memberships.get().pk}
    return {
        "accounts:groups": Page(HOLDERS | ADMIN),
        "accounts:arrange_groups": Page(HOLDERS),
        "accounts:approve_groups": Page(ADMIN, **chosen),
        "accounts:close_groups": Page(MANAGERS, **chosen),
        "accounts:group": Page(MANAGERS, (group.pk,)),
        "accounts:join_group": Page(OUR_HOLDER, (group.pk,)),
        "accounts:leave_group": Page(MANAGERS, (group.pk,), "POST", member),
        "certificates:group_months": Page(MANAGERS, (group.pk,)),
    }
