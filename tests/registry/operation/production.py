"""A running production installation, which the test reads through the ORM."""

import itertools
from contextlib import closing, contextmanager
from datetime import timedelta

import psycopg2
from django.contrib.auth.hashers import PBKDF2PasswordHasher
from django.db import connection, transaction
from django.utils import timezone

from accounts.models import User
from core.periods import month_end, month_start
from core.schedule import DAILY_JOBS, run_jobs
from generation.models import Report
from generation.operations.review import review_reports
from tests.registry.operation.compose import Compose
from tests.registry.operation.visitor import HOST, Visitor
from tests.support.installation import wait_for_port, wait_until
from tests.support.services import MailServer
from tests.support.world import PASSWORD, World

# Queuing mail is the last write of a load and of a run, so one held here has done the rest.
_GATE = """
CREATE FUNCTION wait_at_the_gate() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN PERFORM pg_advisory_xact_lock_shared(NEW.registry_id); RETURN NEW; END $$;
CREATE TRIGGER gate BEFORE INSERT ON core_outboxmessage FOR EACH ROW
WHEN (current_setting('application_name') <> 'test') EXECUTE FUNCTION wait_at_the_gate();
"""
_WAITING_AT_THE_GATE = """
SELECT waiting.pid FROM pg_locks waiting JOIN pg_locks written USING (pid, database)
WHERE pg_backend_pid() = ANY(pg_blocking_pids(waiting.pid)) AND NOT waiting.granted
AND written.relation = %s::regclass AND written.mode = 'RowExclusiveLock'
"""


def old_month():
    """Long enough ago to be issued."""
    return month_start(timezone.now().date() - timedelta(days=200))


def meter_row(unit_id, mwh):
    month = old_month()
    return f"{unit_id},{month:%m/%Y},{month:%m/%d/%Y},{month_end(month):%m/%d/%Y},{mwh}"


class Gate:
    """Holds one registry's transactions just before they commit."""

    def __init__(self, cursor):
        self._cursor = cursor

    def close_for(self, world):
        self._cursor.execute("SELECT pg_advisory_lock(%s)", [world.registry.pk])

    def wait_for_a_writer_of(self, model):
        """Gives the process ID of its database session."""

        def writer():
            self._cursor.execute(_WAITING_AT_THE_GATE, [model._meta.db_table])
            return self._cursor.fetchone()

        return wait_until(writer)[0]

    def drop_connection(self, pid):
        self._cursor.execute("SELECT pg_terminate_backend(%s, 30000)", [pid])

    def open(self):
        self._cursor.execute("SELECT pg_advisory_unlock_all()")


class Production:
    def __init__(self, installation):
        self.installation = installation
        self.mail = MailServer()
        self.compose = Compose(
            installation,
            {
                "POSTGRES_PASSWORD": "unused",
                "WATTLEDGER_URL": f"https://{HOST}",
                "WATTLEDGER_TRUSTED_PROXIES": "1",
                "EMAIL_URL": self.mail.url,
                "WATTLEDGER_SWEEP_SECONDS": "1",
                "WATTLEDGER_LEASE_SECONDS": "5",
            },
        )
        self.compose.run("migrate")
        with connection.cursor() as cursor:
            cursor.execute(_GATE)
        self._slugs = (f"r{number}" for number in itertools.count(1))
        self._password = PBKDF2PasswordHasher().encode(PASSWORD, "s" * 22)

    def up(self):
        self.mail.start()
        self.compose.up("redis", "web", "worker", "beat")
        wait_for_port(self.compose.ports["8000"])

    def visitor(self):
        return Visitor(self.compose.ports["8000"])

    @contextmanager
    def gate(self):
        with closing(psycopg2.connect(self.installation.env["DATABASE_URL"])) as session:
            session.autocommit = True
            yield Gate(session.cursor())

    @transaction.atomic
    def world(self, *, reported=False, scheduled=False):
        """A registry with units A and B. Unless `scheduled`, beat has nothing to do in it today.

        If `reported`, it has 10.4 and 20 MWh accepted and due to be issued.
        """
        world = World(next(self._slugs), adjustment_limit_days=None)
        people = User.objects.filter(email__endswith=f"@{world.registry.slug}.example")
        people.update(password=self._password)
        with world.scope():
            units = world.unit("A"), world.unit("B")
            if not scheduled:
                run_jobs(world.registry, timezone.now(), list(DAILY_JOBS))
            if reported:
                for unit, mwh in zip(units, ("10.4", "20"), strict=True):
                    world.report(unit, f"{old_month():%Y-%m}", mwh)
                review_reports(
                    actor=world.holder,
                    now=timezone.now(),
                    decision="accept",
                    reports=Report.objects.all(),
                )
        return world
