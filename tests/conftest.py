import os

import pytest
from hypothesis import HealthCheck, settings

import formulacausal as fc

pytest.register_assert_rewrite("tests.support")
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    from tests.support import simulate  # after its asserts are registered

    return simulate()


@pytest.fixture(scope="session")
def lalonde():
    return fc.datasets.lalonde()


@pytest.fixture(scope="session")
def births():
    return fc.datasets.birthweight()
