"""Each step has `run(stage)`, and is called for both registries in this order."""

from registry.demo.steps import (
    compliance,
    fleet,
    founding,
    history,
    incentive_program,
    interval_data,
    ledger,
    people,
    programs,
    review,
    unit_requests,
)

STEPS = (
    founding,
    people,
    fleet,
    programs,
    history,
    review,
    interval_data,
    unit_requests,
    ledger,
    compliance,
    incentive_program,
)
