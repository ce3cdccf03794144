"""Groups in the menu, on the home page, in the search box and on a unit's page."""

from collections.abc import Iterator

from django.db.models import Count, Min

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest
from accounts.models import Group, Unit
from accounts.queries.groups import visible_groups
from accounts.views.units.shared import url
from accounts.views.units.tabs import UNIT_TABS
from core.db.search import best_matches
from core.text import counted
from core.web import home
from core.web.components import Tab, Todo
from core.web.navigation import MENU, MenuItem, Section
from core.web.search import FINDERS, Finder, Hit


@home.todos.register
def groups_to_approve(request: PageRequest) -> Iterator[Todo]:
    if request.actor.is_administrator:
        waiting = Group.objects.filter(status=Group.Status.PROPOSED)
        found = waiting.aggregate(count=Count("pk"), since=Min("created_at"))
        if found["count"]:
            link = url(request, "groups", status=Group.Status.PROPOSED)
            title = f"{counted(found['count'], 'group')} to approve"
            yield Todo(title, link, action="Review", since=found["since"])


def find_groups(request: PageRequest, text: str, limit: int) -> Iterator[Hit]:
    approved = visible_groups(request.actor).exclude(unit=None)
    for group in best_matches(approved, text, ["name", "unit__generator_id"], ordering="name")[
        :limit
    ]:
        detail = f"Generator ID {group.unit.generator_id}"
        yield Hit(group.name, url(request, "group", group.pk), detail, group.is_exact)


def group_tab(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    """Leads to the unit's line among its latest group's members."""
    own = visible_groups(request.actor).filter(memberships__unit=unit)
    if group := own.order_by("memberships__first_vintage").last():
        yield Tab("Group", url(request, "group", group.pk, q=unit.generator_id))


MENU.add(MenuItem(Section.UNITS, "Groups", "accounts:groups", (HOLDER, ADMINISTRATOR), 35))
FINDERS.add(Finder("Groups", find_groups, "accounts:groups", 25))
UNIT_TABS.add(group_tab)
