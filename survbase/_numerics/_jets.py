"""Numbers that carry their derivatives through arithmetic."""

import dataclasses
from typing import Any

import numpy as np

from .._types import Floats


@dataclasses.dataclass(frozen=True)
class Jet:
    """Numbers, their gradients and perhaps their Hessians. Parameters run along the first axes."""

    value: Floats
    gradient: Floats
    #: None where only gradients are carried.
    hessian: Any = None

    @classmethod
    def variables(cls, values: Any, second: bool = False) -> list["Jet"]:
        """Make each row of `values` a parameter. Only with `second` are Hessians carried."""
        count, ones = len(values), (1,) * np.ndim(values[0])
        flat = np.zeros((count, count, *ones)) if second else None
        units = np.eye(count).reshape(count, count, *ones)
        return [cls(value, unit, flat) for value, unit in zip(values, units, strict=True)]

    def through(self, value: Floats, first: Any, second: Any = None) -> "Jet":
        """Apply a function, given its value and derivatives here. A line needs no `second`."""
        hessian = None if self.hessian is None else self.hessian * first
        if hessian is not None and second is not None:
            hessian = hessian + self.gradient[:, None] * self.gradient * second
        return Jet(value, self.gradient * first, hessian)

    def __add__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.gradient, self.hessian)
        hessian = None if self.hessian is None else self.hessian + other.hessian
        return Jet(self.value + other.value, self.gradient + other.gradient, hessian)

    def __sub__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return self + -other
        hessian = None if self.hessian is None else self.hessian - other.hessian
        return Jet(self.value - other.value, self.gradient - other.gradient, hessian)

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return self.through(self.value * other, other)
        gradient, hessian = self.gradient * other.value + other.gradient * self.value, None
        if self.hessian is not None and other.hessian is not None:
            mixed = self.gradient[:, None] * other.gradient
            hessian = self.hessian * other.value + other.hessian * self.value
            hessian = hessian + (mixed + mixed.swapaxes(0, 1))
        return Jet(self.value * other.value, gradient, hessian)

    def __truediv__(self, other: "Jet") -> "Jet":
        if self.hessian is not None:
            inverse = 1 / other.value
            return self * other.through(inverse, -(inverse**2), 2 * inverse**3)
        ratio = self.value / other.value
        return Jet(ratio, (self.gradient - other.gradient * ratio) / other.value)

    def complement(self) -> "Jet":
        return self.through(1 - self.value, -1.0)

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self.through(value, value, value)

    def expm1(self) -> "Jet":
        slope = np.exp(self.value)
        return self.through(np.expm1(self.value), slope, slope)

    def log(self) -> "Jet":
        slope = 1 / self.value
        return self.through(np.log(self.value), slope, -slope * slope)
