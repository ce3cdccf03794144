import pytest
import time_machine


@pytest.fixture
def in_2025(world):
    """Pages and routes read the clock. The period 2024 is over and still open for retiring."""
    with time_machine.travel(world.at("2025-02-01")):
        yield
