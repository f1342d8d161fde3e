import os

import matplotlib
import pytest
from hypothesis import settings

from tests.reference import reference_model

matplotlib.use("Agg")
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def solar():
    return reference_model("solar_lighting")


@pytest.fixture(scope="session")
def solar_posterior(solar):
    return solar.sample(random_seed=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
