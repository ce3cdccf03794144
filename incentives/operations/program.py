from datetime import datetime

from core.actors import Actor, Party
from core.audit import save_audited
from core.db.locks import Area, locked
from core.errors import Conflict, Refusal
from core.text import clean_line
from incentives.models import IncentiveProgram, PaymentRun

DEFAULT_NAME = "Performance-based incentive"
RUN_DAYS = range(1, 29)


def set_program(
    *, actor: Actor, now: datetime, is_on: bool, name: str | None = None, run_day: int | None = None
) -> IncentiveProgram:
    """Switching it off hides the program and keeps every record."""
    actor.require(Party.ADMINISTRATOR)
    if run_day is not None and run_day not in RUN_DAYS:
        raise Refusal(f"Choose a day from 1 to {RUN_DAYS[-1]}.", field="run_day")
    with locked(actor.registry, Area.INCENTIVES):
        program = IncentiveProgram.objects.first() or IncentiveProgram(
            registry=actor.registry, name=DEFAULT_NAME, is_on=False
        )
        if not is_on and PaymentRun.objects.filter(status=PaymentRun.Status.APPROVED).exists():
            raise Conflict("Mark every approved payment run as paid before you switch this off.")
        values = {
            "is_on": is_on,
            "name": program.name if name is None else clean_line(name, "the incentives' name"),
            "run_day": run_day or program.run_day,
        }
        summary = f"Incentives are {'on' if is_on else 'off'}"
        save_audited(actor, now, "incentive_program.set", summary, program, values)
    return program
