from core.web.navigation import menu_for


def open_sections(world, actor, page):
    return [section.label for section in menu_for(actor, world.url(page)) if section.is_open]


def test_a_long_menu_is_open_only_where_the_page_is(world):
    assert open_sections(world, world.admin, "accounts:designations") == ["", "Units"]
    assert open_sections(world, world.holder, "home") == ["", "Generation", "Certificates"]


def test_a_short_menu_is_not_folded(world):
    viewer = world.person(world.qre, "viewer", role="viewer")
    assert all(section.is_open for section in menu_for(viewer, world.url("home")))
