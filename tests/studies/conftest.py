import numpy as np
import pandas as pd
import pytest

import networks


@pytest.fixture(scope="session")
def two_bus():
    return networks.load_case("two_bus")


@pytest.fixture
def windy_days():
    """Makes a series for two_bus, whose farm WP has 50 MW, from midnight on 1 March 2021."""

    def make(days, seed=0):
        random = np.random.default_rng(seed)
        forecast = random.uniform(15, 40, 24 * days).round(1)
        actual = (forecast + random.uniform(-15, 10, 24 * days)).round(1)
        time = pd.date_range("2021-03-01", periods=24 * days, freq="h")
        return pd.DataFrame({"time": time, "WP_forecast": forecast, "WP_actual": actual})

    return make
