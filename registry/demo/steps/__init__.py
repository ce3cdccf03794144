"""Each step has `run(stage)`, and is called for both registries in this order."""

from registry.demo.steps import founding, history, people, review, unit_requests

STEPS = (
    founding,
    people,
    history,
    review,
    unit_requests,
)
