import logging

import pytest
from hypothesis import HealthCheck, settings
from reference_cases import CASES, REFERENCE

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _log_levels():
    """Undo the levels that the command line sets, which would hide a later test's warnings."""
    yield
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("pandapower_cyber"):
            logging.getLogger(name).setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def cases():
    """The public grids. Asking for one that is not on this machine skips the test."""
    return CASES


@pytest.fixture(scope="session")
def reference():
    """The reference optima by case name."""
    return REFERENCE
