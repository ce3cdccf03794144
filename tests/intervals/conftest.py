import pytest

from tests.support.intervals import solar_unit


@pytest.fixture
def unit(world):
    return solar_unit(world)
