"""The chance of a positive PCR test for SARS-CoV-2, by day since infection.

The regression and its posterior medians are those of Hellewell et al., BMC Medicine 2021
(github.com/cmmid/pcr-profile).
"""

import numpy as np
import pandas as pd

INTERCEPT, RISE, TURN, BREAKPOINT = 1.566, 2.150, -1.105, 3.261


def positive(days: np.ndarray) -> np.ndarray:
    since = days - BREAKPOINT
    return 1 / (1 + np.exp(-(INTERCEPT + RISE * since + RISE * TURN * since * (since > 0))))


def target() -> pd.DataFrame:
    days = np.arange(0, 30.5, 0.5)
    return pd.DataFrame({"day": days, "positive": positive(days)})
