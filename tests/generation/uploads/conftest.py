from datetime import UTC, datetime

import pytest
import time_machine


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(datetime(2025, 3, 5, 12, tzinfo=UTC)) as clock:
        yield clock
