import os
from functools import cache
from pathlib import Path

import pytest

# Before NumPy loads: test processes run side by side, and have no screen.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def reference():
    """Loads a model of tests/data/reference by its name."""
    import hvtheory as hv

    return cache(
        lambda name: hv.load(Path(__file__).parent / "data" / "reference" / f"{name}.toml")
    )
