from django.db.models import QuerySet
from rest_framework import serializers

from accounts.events import HOLDINGS
from accounts.models import Event
from core.api.fields import WholeNumberField
from core.api.filters import Filters
from core.api.routes import WITH_REGULATORS, Call, Routes
from core.api.serializers import ReadOnlyModelSerializer
from core.rights import AccessTopic

routes = Routes("Events")


class EventSerializer(ReadOnlyModelSerializer):
    data = serializers.DictField(  # type: ignore[assignment]
        read_only=True, help_text="`ids` of what it concerns, and counts."
    )

    class Meta:
        model = Event
        fields = ["id", "type", "at", "data"]


class EventFilters(Filters):
    after = WholeNumberField(source="pk__gt", help_text="The `id` of the last event that you have.")
    type = serializers.CharField(max_length=60, help_text="Such as `transfer.offered`.")


@routes.listing("events/", WITH_REGULATORS, EventSerializer, EventFilters)
def list_events(call: Call) -> QuerySet[Event]:
    """List your organization's events, in order.

    No event ever appears before one that you have been given, so `after` misses none.
    """
    topics: list[str] = [topic for topic in AccessTopic if call.actor.may_read(topic)]
    if AccessTopic.TRANSFERS in topics or AccessTopic.RETIREMENTS in topics:
        topics.append(HOLDINGS)
    return Event.objects.filter(organization=call.actor.organization_id, topic__in=topics)
