"""What every kind of morphism has besides its domain, its codomain, `identity` and `then`."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from typing import Any, Self

from compose.base.errors import ModelError, UsageError


class Morphism(abc.ABC):
    """A map that claims to keep structure. `faults` says where it does not."""

    __slots__ = ()

    @abc.abstractmethod
    def _faults(self) -> Iterator[str]: ...

    @abc.abstractmethod
    def then(self, other: Any) -> Any:
        """`self >> other`: first this, and then the other."""

    def __rshift__(self, other: Any) -> Any:
        return self.then(other)

    def faults(self) -> list[str]:
        """The reasons why this is no morphism; none if it is one."""
        return list(self._faults())

    @property
    def is_valid(self) -> bool:
        return next(self._faults(), None) is None

    def checked(self) -> Self:
        """This morphism, or an error that gives its faults."""
        if faults := self.faults():
            raise ModelError(f"this is no valid {type(self).__name__}: {'; '.join(faults[:6])}")
        return self


def require_composable(codomain: object, domain: object) -> None:
    if codomain is not domain and codomain != domain:
        raise UsageError(
            f"cannot compose: the first morphism ends at {str(codomain)[:200]}, "
            f"but the second starts at {str(domain)[:200]}"
        )
