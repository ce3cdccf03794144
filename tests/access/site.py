from tests.access.scene import ANYONE, MEMBERS, Page


def table(scene):
    return {"index": Page(ANYONE), "home": Page(MEMBERS)}
