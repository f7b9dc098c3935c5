"""The library's immune and transmission modules against a master equation that was solved apart from this project."""

import numpy as np
import pandas as pd
import pytest
from support import SHARED, assert_mean, needs_shared

import compose

RATES = {"k_virus": 17, "k_mature": 1.3, "k_resp": 8, "k_bind": 1.8, "k_clear": 3, "k_wane": 0.01}
REFERENCE = {**RATES, "contacts": 10, "beta": 0.0034, "N": 10_000, "I0": 20, "res": 10, "headroom": 10}
# Day, share infected, and mean load, antibody level and affinity.
HOST = [(3, 0.995532, 5.901460, 1.251084, 1.367063), (14, 0.389949, 2.346698, 19.443978, 8.442401)]


def assert_host_means(result, hosts, day, infected, *means):
    row = result.values[0, day]
    assert_mean([row[result.names.index("I")] / hosts], infected, np.sqrt(infected * (1 - infected) / hosts))
    for letter, mean in zip("VAB", means, strict=True):
        counts = row[[name[0] == letter for name in result.names]].astype(int)
        counts[0] += hosts - counts.sum()
        assert_mean(np.repeat(np.arange(len(counts)), counts), mean)


@pytest.mark.parametrize("engine", ["species", "graph"])
def test_cohort_has_the_exact_means(engine):
    result = compose.run("cohort", 14, 1, seed=1, engine=engine, set=REFERENCE)
    for exact in HOST:
        assert_host_means(result, 10_000, *exact)


def test_resolution_sets_the_columns():
    names = compose.run("epidemic", 1, set={"res": 2, "headroom": 1, "N": 50}).names
    assert names == ["S", "I", "R", "V0", "V1", "V2", "V3", "A0", "A1", "A2", "A3", "B0", "B1", "B2"]


@needs_shared
@pytest.mark.parametrize("model", ["epidemic", SHARED / "paper" / "appendix.ka"], ids=["modules", "listing"])
def test_a_large_epidemic_follows_the_reference_curve(model):
    exact = pd.read_csv(SHARED / "paper" / "reference-epidemic.csv", index_col="time")
    result = compose.run(model, 90, 2, seed=1, set={**REFERENCE, "N": 500_000, "I0": 1000})
    # Chance in the first cases shifts the whole curve: at this size by about 0.1 day, or 0.004 of N, in one sd.
    assert np.abs(result.mean()[["S", "I", "R"]].to_numpy() / 500_000 - exact.to_numpy()).max() < 4.5 * 0.004
