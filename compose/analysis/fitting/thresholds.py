"""How close the next generation must come.

The median distance will do, except on a plateau: a distance that many runs share, or nearly share, as do all those that
die out. A median that lands there stays there.
"""

from __future__ import annotations

import numpy as np

# A share of the way from the median to the best distance. Without a plateau, about a tenth lie this near the median.
_BAND = 0.025
_ROUNDING = 1e-12
_SHARE_TO_STEP_PAST = 0.25
_SHARE_TO_WARN_OF = 0.5


def next_threshold(distances: np.ndarray) -> float:
    """The median, or else just below the plateau that it is on.

    >>> next_threshold(np.arange(11.0))
    5.0
    >>> next_threshold(np.array([0.0, 40, 40, 40, 40, 90]))
    39.0
    """
    low, median, high = _band(distances)
    if _share_in_band(distances) < _SHARE_TO_STEP_PAST:
        return median
    if median == distances.min() and distances.max() > high:
        return high  # perhaps no run can come closer, so first have a posterior at this distance
    return low


def ends_on_plateau(distances: np.ndarray) -> bool:
    """Whether most runs tie, other than by matching the data exactly."""
    return bool(np.median(distances) > 0 and _share_in_band(distances) > _SHARE_TO_WARN_OF)


def _band(distances: np.ndarray) -> tuple[float, float, float]:
    median = float(np.quantile(distances, 0.5, method="lower"))
    margin = max(_BAND * (median - float(distances.min())), _ROUNDING * median)
    return median - margin, median, median + margin


def _share_in_band(distances: np.ndarray) -> float:
    low, _, high = _band(distances)
    return float(np.mean((low <= distances) & (distances <= high)))
