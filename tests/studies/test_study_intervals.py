import math

import numpy as np
import pytest
from scipy import signal, stats

from formulations.studies.intervals import block_total, sample_mean


def test_a_mean_has_students_interval():
    values = np.array([3.0, 9.0, 4.0, 7.0, 12.0])
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert sample_mean(values, 0.9) == pytest.approx((7, *expected))


def test_blocks_cover_the_truth_where_single_days_do_not():
    noise = np.random.default_rng(1).standard_normal((120, 360))
    years = signal.lfilter([1], [1, -0.6], noise)

    def coverage(block):
        estimates = (block_total(year, block, 0.95) for year in years)
        return np.mean([low < 0 < high for _, low, high in estimates])

    assert 0.88 < coverage(14) < 0.99
    assert np.mean([abs(year.sum()) < 1.96 * year.std() * 360**0.5 for year in years]) < 0.8


def test_a_last_short_block_counts_only_its_days():
    assert block_total(np.full(10, 2.0), 3, 0.95) == (20, 20, 20)


def test_too_few_data_give_no_interval():
    assert math.isnan(block_total(np.arange(5.0), 3, 0.95).low)
    assert math.isnan(sample_mean(np.ones(1), 0.95).low)
