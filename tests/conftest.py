import re

import pytest
from hypothesis import HealthCheck, settings

from tests.public_data import ADVICE, FOLDER

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    if not FOLDER.is_dir():
        pytest.skip(ADVICE)
    return FOLDER


# Between them these reach every dependency.
QUICK = re.compile(
    r"tests/(quantile|graph/test_tape.py::test_(values|deriv|both)|plots|app/test_(links|view)|scenarios/test_(binary_files|reader)|problems/formulas/test_model"
    r"|problems/formulas/test_statement|solvers/test_(solve|statuses|baselines)|test_machine)"
)


def pytest_itemcollected(item):
    if QUICK.match(item.nodeid):
        item.add_marker(pytest.mark.quick)
