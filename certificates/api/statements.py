"""An account's totals, and its statement for a period."""

from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from accounts.models import Organization
from accounts.rules.fuels import Fuel
from certificates.api.holdings import READERS
from certificates.models import Balance, Entry, State
from certificates.queries.holdings import visible_balances
from certificates.queries.statements import Statement, account_statement, movement_label
from certificates.rules.serials import pack_programs, unpack_programs
from core.api.fields import DayField, MonthField, TimestampField, WholeNumberField
from core.api.filters import Filters, QuerySerializer
from core.api.routes import Call, Routes, get_or_404
from core.db.ordering import with_position
from core.periods import Period

routes = Routes("Holdings")


class BalanceSerializer(serializers.Serializer):
    account_holder_id = serializers.IntegerField(source="holder_id")
    sub_account = serializers.CharField(source="account.name")
    sub_account_id = serializers.IntegerField(source="account_id")
    state = serializers.ChoiceField(State.values)
    vintage = MonthField()
    fuel = serializers.ChoiceField(Fuel.values)
    unit_state = serializers.CharField()
    programs = serializers.SerializerMethodField()
    imported = serializers.BooleanField()
    quantity = serializers.IntegerField()

    def get_programs(self, balance: Balance) -> list[str]:
        return unpack_programs(balance.programs)


class BalanceFilters(Filters):
    state = serializers.ChoiceField(State.values)
    program = serializers.CharField(help_text="A code from `programs/`.")
    fuel = serializers.ChoiceField(Fuel.values)
    unit_state = serializers.CharField(source="unit_state__iexact", max_length=2)
    vintage = MonthField()
    vintage_from = MonthField(source="vintage__gte")
    vintage_to = MonthField(source="vintage__lte")
    sub_account = serializers.CharField(source="account__name__iexact", help_text="Its name.")
    sub_account_id = WholeNumberField(source="account")
    account_holder_id = WholeNumberField(source="holder")

    @staticmethod
    def by_program(code: str) -> Q:
        return Q(programs__contains=pack_programs([code]))


class StatementQuery(QuerySerializer):
    begin = DayField(required=False, help_text="Without it, 1 January of the year of `end`.")
    end = DayField(required=False, help_text="The last day. Without it, today.")
    account_holder_id = WholeNumberField(required=False, help_text="The administrator gives one.")


class MovementFilters(StatementQuery, Filters):
    @classmethod
    def narrow(cls, rows: QuerySet, params: dict[str, Any]) -> QuerySet:
        return rows


class SubtotalSerializer(serializers.Serializer):
    movement = serializers.CharField(source="label")
    change = serializers.IntegerField()


class StatementSerializer(serializers.Serializer):
    account_holder_id = serializers.IntegerField(source="holder.pk")
    begin = DayField(source="period.begin")
    end = DayField(source="period.end")
    opening = serializers.IntegerField()
    added = serializers.IntegerField()
    removed = serializers.IntegerField()
    closing = serializers.IntegerField()
    subtotals = SubtotalSerializer(many=True)


class MovementSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    at = TimestampField(source="seal.at")
    seal = serializers.IntegerField(source="seal.number")
    movement = serializers.SerializerMethodField(help_text="As the statement's subtotals name it.")
    change = serializers.IntegerField(help_text="Negative for what left the account.")
    counterparty = serializers.CharField(allow_null=True)
    serial = serializers.CharField()
    generator_id = serializers.IntegerField(source="batch.generator_id")
    fuel = serializers.ChoiceField(Fuel.values, source="batch.fuel")
    vintage = MonthField(source="batch.vintage")
    note = serializers.CharField(allow_null=True)

    def get_movement(self, entry: Any) -> str:
        return movement_label(entry.kind, entry.change)


@routes.listing("balances/", READERS, BalanceSerializer, BalanceFilters)
def list_balances(call: Call) -> QuerySet[Balance]:
    """List your holdings' totals by sub-account, state, vintage, fuel, location and programs."""
    balances = visible_balances(call.actor).select_related("account")
    return with_position(balances, are_few=not call.actor.is_administrator)


@routes.get("statement/", READERS, StatementSerializer, input_serializer=StatementQuery)
def get_statement(call: Call) -> Statement:
    """Read the account statement for a period.

    Its balance counts certificates that are active or on offer. Days are the registry's.
    """
    actor, given = call.actor, call.validated_data
    end = given.get("end", call.registry.today(call.now))
    begin = given.get("begin", end.replace(month=1, day=1))
    if end < begin:
        raise StatementQuery.refusal("Give an `end` on or after `begin`.", "invalid", field="end")
    holders = Organization.objects.filter(is_holder=True)
    if not actor.is_administrator:
        holders = holders.filter(pk=actor.organization_id)
    elif "account_holder_id" not in given:
        message = "Say whose statement it is, with `account_holder_id`."
        raise StatementQuery.refusal(message, "required", field="account_holder_id")
    holder = get_or_404(holders, pk=given.get("account_holder_id", actor.organization_id))
    return account_statement(call.registry, holder, Period(begin, end))


@routes.listing("statement/movements/", READERS, MovementSerializer, MovementFilters)
def list_statement_movements(call: Call) -> QuerySet[Entry]:
    """List the movements of the account statement, oldest first."""
    return get_statement(call).movements
