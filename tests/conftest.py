import json
import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
    """The folder of public grids."""
    folder = os.environ.get("PANDAPOWER_CYBER_CASES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set PANDAPOWER_CYBER_CASES to the folder of PGLib-OPF grids")
    return Path(folder)


@pytest.fixture(scope="session")
def reference(cases):
    """The reference optima by case name, from the file beside the grids' folder."""
    path = cases.resolve().parent / "reference.json"
    if not path.is_file():
        pytest.skip("reference.json is not beside the PANDAPOWER_CYBER_CASES folder")
    return {case["name"]: case for case in json.loads(path.read_text())["cases"]}
