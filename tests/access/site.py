from tests.access.scene import ADMIN, ANYONE, MEMBERS, REGULATORS, Page

ONLY_IN_THE_DEMO = set()


def table(scene):
    return {
        "index": Page(ANYONE),
        "home": Page(MEMBERS | REGULATORS),
        "search": Page(MEMBERS | REGULATORS),
        "status": Page(ADMIN),
        "demo_mail": Page(ONLY_IN_THE_DEMO),
        "demo_sample_file": Page(ONLY_IN_THE_DEMO),
    }
