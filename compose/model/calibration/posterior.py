"""What a calibration leaves in a model: draws of its parameters, and the conditions under which they were fitted."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import attrs

from compose.expressions.trees import Expr
from compose.signatures.renaming import Renaming


@attrs.frozen
class ModuleConditions:
    """A module as it was in a fit: fingerprints of its rules and of its `%init` and `%mod`, and its fixed values.

    `values` has the module's own names. A formula is given as text.
    """

    rules: str
    setup: str
    values: Mapping[str, float | str]


Conditions = Mapping[str, ModuleConditions]


@attrs.frozen
class Assumption:
    """The calibration `file` was fitted with this value or formula for the variable `name`."""

    file: str
    name: str
    expected: Expr | str


@attrs.frozen
class Posterior:
    """Weighted joint draws of parameters, from the calibration `file`: `draws[name][i]` has the weight `weights[i]`.

    `held` has the fixed values of the fit by the model's names. Of the fit's `conditions`, those are `awaited` whose
    modules were not in the model when it was calibrated; gluing may bring them.
    """

    draws: Mapping[str, tuple[float, ...]]
    weights: tuple[float, ...]
    file: str = attrs.field(default="", eq=False)
    held: Mapping[str, Expr | str] = attrs.field(factory=dict, eq=False)
    conditions: Conditions = attrs.field(factory=dict, eq=False)
    awaited: Conditions = attrs.field(factory=dict, eq=False)

    def renamed(self, renaming: Renaming) -> Posterior:
        draws = {renaming.name("variable", name): values for name, values in self.draws.items()}
        held = {
            renaming.name("variable", name): value if isinstance(value, str) else renaming.expression(value)
            for name, value in self.held.items()
        }
        return attrs.evolve(self, draws=draws, held=held)

    def carried_over(self, names: Mapping[str, str]) -> Posterior:
        """For another model, which has these new `names` for some of the variables. Its modules are sought afresh."""
        held = {} if self.conditions else {name: value for name, value in self.held.items() if name in names}
        renaming = Renaming({("variable", old): new for old, new in names.items()})
        return attrs.evolve(self, held=held, awaited=self.conditions).renamed(renaming)

    def without(self, names: Collection[str]) -> Posterior:
        return attrs.evolve(self, draws={name: values for name, values in self.draws.items() if name not in names})
