from tests.api.scene import ApiScene
from tests.support.api import Api, refusal


def test_a_payment_is_exact_and_its_provider_is_scored(db):
    scene = ApiScene()
    holder = Api(scene.holder)
    assert refusal(holder.get("projects/")) == (404, "no_program")
    scene.fill()
    (project,) = holder.results("projects/", generator_id=1)
    assert (project["project_id"], project["rate"]) == ("PV-1", "0.25")
    (line,) = holder.results("payment-lines/", month="2024-06")
    assert (line["wh"], line["amount"], line["status"]) == (288_000, "72.00", "payable")
    assert Api(scene.admin).get("payment-runs/1/").json()["amount"] == "72.00"
    assert [one["name"] for one in Api(scene.qre).results("providers/")] == ["QRE"]
