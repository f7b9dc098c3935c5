"""Helpers for the tests."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="there is no ../shared beside the checkout")


def assert_mean(samples, mean, sd=None, errors=4.5):
    """The mean of the samples is within so many standard errors of `mean`. `sd` is that of one sample, if known."""
    samples = np.asarray(samples, float)
    sd = samples.std(ddof=1) if sd is None else sd
    assert abs(samples.mean() - mean) <= errors * sd / np.sqrt(len(samples)) + 1e-9 * max(1, abs(mean))
