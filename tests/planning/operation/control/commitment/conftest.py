import pytest


@pytest.fixture
def write_study(write_study):
    """Under unit commitment, unless a test names another kind."""
    return lambda **tables: write_study(
        **tables | {"strategy": {"kind": "commitment"} | tables.get("strategy", {})}
    )
