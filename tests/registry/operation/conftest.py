import pytest

from tests.support.installation import new_installation


@pytest.fixture
def migrated(tmp_path):
    """An empty installation, on the suite's kind of database."""
    with new_installation(tmp_path / "migrated", migrated=True) as installation:
        yield installation
