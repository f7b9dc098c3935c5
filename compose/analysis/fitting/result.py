"""The result of a fit: its posterior, its calibration file and its plots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from compose.base.files import PathLike, write_text
from compose.formats.calibration import calibration_text
from compose.formats.tables.data import Data
from compose.model.calibration.calibrating import Calibration

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@attrs.frozen(eq=False)
class Curves:
    """Each series at the times of the data: at the centre, and by draw from the posterior."""

    data: Data
    centre: Mapping[str, np.ndarray]
    drawn: Mapping[str, np.ndarray]


@attrs.frozen(eq=False, repr=False)
class Fit:
    """`rms` is the distance from the data of a typical fresh run at `values`, and `seed` repeats the fit."""

    _calibration: Calibration
    _curves: Curves
    rms: float
    seed: int

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        return f"<Fit with RMS {self.rms:.4g}: {values}>"

    @property
    def values(self) -> dict[str, float]:
        """The centre of the posterior: of the draws that fit best, the one nearest to every parameter's median."""
        return {name: own.value for name, own in self._calibration.parameters.items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The central 95% of each parameter's posterior."""
        return {name: (own.interval[0], own.interval[1]) for name, own in self._calibration.parameters.items()}

    def table(self) -> pd.DataFrame:
        """The posterior: a row for each draw and a column for each parameter, indexed by the draw's weight."""
        import pandas as pd

        draws = {name: own.draws for name, own in self._calibration.parameters.items()}
        return pd.DataFrame(draws, pd.Index(self._calibration.weights, name="weight"))

    def save(self, path: PathLike) -> None:
        """Write the calibration file."""
        write_text(path, calibration_text(self._calibration))

    def plot(self, path: PathLike | None = None) -> Figure:
        """The data, with the model at the centre and over the posterior; saved if `path` is given."""
        from compose.draw.fit import plot_fit

        return plot_fit(self._curves, self.rms, path)

    def plot_posterior(self, path: PathLike | None = None) -> Figure:
        """Each parameter's posterior, and each pair's; saved if `path` is given."""
        from compose.draw.posterior import plot_posterior

        return plot_posterior(self._calibration, path)
