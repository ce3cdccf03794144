"""The trail's list of what each member gave to a group's batch."""

from typing import Any

from core.web.listing import Listing, columns


class PartListing(Listing):
    name = columns.Link("Member", to=lambda part: part["url"], css="name")
    generator_id = columns.Code("Generator ID")
    credited_wh = columns.MWh("Credited")
    carry_in_wh = columns.MWh("Carry brought in")

    search = ["name", "generator_id"]
    search_hint = "Member’s name or generator ID"
    ordering = ["generator_id"]
    noun = "members"
    page_size = 10
    row_key = "member"

    def prepare(self, records: list[Any]) -> None:
        query = self.request.GET.copy()
        for part in records:
            query["member"] = part["member"]
            part["url"] = f"?{query.urlencode()}#origins"
