from incentives.sftp.folders import put_file
from incentives.sftp.keys import add_sftp_key
from incentives.sftp.paths import Place
from tests.access.scene import QRES, Page
from tests.incentives.sftp.samples import public_key


def table(scene):
    now = scene.at("2025-02-05")
    key = add_sftp_key(actor=scene.qre, now=now, public_key=public_key(), label=scene.SECRET)
    put_file(actor=scene.qre, now=now, place=Place("inbox", f"{scene.SECRET}.csv"), data=b"x")
    return {
        "incentives:sftp_keys": Page(QRES),
        "incentives:deliveries": Page(QRES),
        "incentives:add_sftp_key": Page({"qre", "other_qre"}),
        "incentives:revoke_sftp_key": Page({"qre"}, (key.pk,)),
    }
