from tests.access.scene import ADMIN, ANYONE, MEMBERS, REGULATORS, Page

ONLY_IN_THE_DEMO = ONLY_WITH_A_PROVIDER = set()


def table(scene):
    return {
        "index": Page(ANYONE),
        "home": Page(MEMBERS | REGULATORS),
        "search": Page(MEMBERS | REGULATORS),
        "status": Page(ADMIN),
        "undelivered_mail": Page(ADMIN),
        "mail_bounces": Page(ONLY_WITH_A_PROVIDER),
        "demo_mail": Page(ONLY_IN_THE_DEMO),
        "demo_sample_file": Page(ONLY_IN_THE_DEMO),
    }
