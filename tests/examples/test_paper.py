import runpy
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT, SHARED, needs_shared

import compose

PAPER = ROOT / "examples" / "paper"
claims, pcr = (runpy.run_path(str(PAPER / name)) for name in ("claims.py", "pcr.py"))


@needs_shared
def test_the_target_follows_the_published_curve():
    published = pd.read_csv(SHARED / "paper" / "hellewell-pcr.csv")
    ours = pcr["positive"](published.days_since_infection)
    assert ours.between(published.lower_95, published.upper_95).all()


def test_carriers_are_counted_from_the_highest_load_down():
    assert claims["carriers"](pd.Series({0: 50, 1: 40, 2: 0, 30: 2})) == pytest.approx(2 + 20)


def test_the_claims_at_the_reference_rates_are_those_of_the_master_equation():
    assert claims["of_cohort"](compose.run("cohort", 30, 1, engine="ode")) == pytest.approx([20.3, 2.5, 27.9], abs=0.05)


def test_the_stored_calibration_fits_the_pcr_curve():
    cohort = compose.apply_calibration(compose.load("cohort"), PAPER / "immune.toml")
    load = compose.run(cohort, 30, 0.5, engine="ode").evaluate("sum(n * 'V{n}') / (N * top)")[0]
    assert ((load - pcr["target"]().positive) ** 2).mean() ** 0.5 <= 0.075


def test_every_step_of_the_reproduction_works(tmp_path):
    subprocess.run([sys.executable, PAPER / "reproduce.py", tmp_path, "--quick"], check=True, timeout=600)
    assert len(list(tmp_path.glob("*.png"))) == 6
    assert all(claim in (tmp_path / "numbers.md").read_text() for claim in claims["REPORTED"])
    assert compose.apply_calibration(compose.load("immune"), tmp_path / "immune.toml").posteriors
