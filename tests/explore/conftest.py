import matplotlib
import pytest

from hvtheory.explore.check import check
from hvtheory.model.catalog import catalog

matplotlib.use("agg")


@pytest.fixture(scope="session")
def checked():
    return check(catalog.erdos_renyi.bind(N=500), runs=40, seed=1, workers=1)
