"""A model's drift and diffusion, and their derivatives in the rate.

Truncated Taylor series (jets) pass through numpy, so that no model states its own derivatives.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np

from termstruct.errors import UnsupportedError

Term: TypeAlias = Any  # a float or an array
Operand: TypeAlias = "Jet | Term"

# Drift and diffusion are written once, and meet floats, arrays and jets alike.
Rate: TypeAlias = Any


class Jet:
    """``terms[k]`` is the k-th derivative over k!. Arithmetic keeps the shorter operand's order."""

    __slots__ = ("terms",)

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = list(terms)

    @classmethod
    def variable(cls, x: Term, order: int) -> "Jet":
        """The identity function about x."""
        return cls([x, 1.0, *[0.0] * (order - 1)][: order + 1])

    @property
    def value(self) -> Term:
        return self.terms[0]

    def derivative(self) -> "Jet":
        """The series of the first derivative, one order shorter."""
        return Jet([k * term for k, term in enumerate(self.terms[1:], 1)])

    def derivatives(self) -> list[Term]:
        """The value, the first derivative, the second, and so on."""
        return [math.factorial(k) * term for k, term in enumerate(self.terms)]

    def __add__(self, other: Operand) -> "Jet":
        if isinstance(other, Jet):
            return Jet([a + b for a, b in zip(self.terms, other.terms, strict=False)])
        return Jet([self.value + other, *self.terms[1:]])

    def __mul__(self, other: Operand) -> "Jet":
        if not isinstance(other, Jet):
            return Jet([term * other for term in self.terms])
        a, b = self.terms, other.terms
        return Jet([sum(a[j] * b[k - j] for j in range(k + 1)) for k in range(min(len(a), len(b)))])

    def __truediv__(self, other: Operand) -> "Jet":
        return self * (other**-1 if isinstance(other, Jet) else 1 / other)

    def __pow__(self, power: Operand) -> "Jet":
        if isinstance(power, Jet):
            return _exp(power * _log(self))
        if isinstance(power, int | float) and power in (0, 1, 2, 3, 4):
            # Products stay finite at zero, where the recurrence below divides by the value.
            return math.prod([self] * int(power), start=self._constant(1.0))
        a, out = self.terms, [self.value**power]
        for k in range(1, len(a)):
            total = sum((power * j - k + j) * a[j] * out[k - j] for j in range(1, k + 1))
            out.append(total / (k * a[0]))
        return Jet(out)

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __abs__(self) -> "Jet":
        return self * np.where(self.value < 0, -1.0, 1.0)

    def __sub__(self, other: Operand) -> "Jet":
        return self + -other

    def __rsub__(self, other: Operand) -> "Jet":
        return -self + other

    def __rtruediv__(self, other: Operand) -> "Jet":
        return self**-1 * other

    def __rpow__(self, base: Term) -> "Jet":
        return _exp(self * np.log(base))

    __radd__ = __add__
    __rmul__ = __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Operand, **_: object) -> "Jet":
        rule = _RULES.get(ufunc.__name__) if method == "__call__" else None
        if rule is None:
            raise TypeError(f"numpy.{ufunc.__name__} is not supported")
        if ufunc is np.power and not isinstance(inputs[1], Jet):
            return self.__pow__(inputs[1])
        return rule(*(x if isinstance(x, Jet) else self._constant(x) for x in inputs))

    def __array_function__(self, function: Callable[..., object], *_: object) -> "Jet":
        if function in (np.ones_like, np.zeros_like):
            return self._constant(function(self.value))
        raise TypeError(f"numpy.{function.__name__} is not supported")

    def _constant(self, value: Term) -> "Jet":
        return Jet([value, *[0.0] * (len(self.terms) - 1)])


def jet(function: Callable[[Jet], Operand], x: Term, order: int) -> Jet:
    """The Taylor series of ``function`` about x. Terms that do not depend on x may be scalars."""
    variable = Jet.variable(x, order)
    result = function(variable)
    return result if isinstance(result, Jet) else variable._constant(result)


def _compose(x: Jet, value: Term, slope: Callable[[Jet], Jet]) -> Jet:
    """The series of y = f(x), from y's value and f'(x) as a function of y's series so far."""
    out = [value]
    for k in range(1, len(x.terms)):
        g = slope(Jet(out)).terms
        out.append(sum(j * x.terms[j] * g[k - j] for j in range(1, k + 1)) / k)
    return Jet(out)


def _exp(x: Jet) -> Jet:
    return _compose(x, np.exp(x.value), lambda y: y)


def _log(x: Jet) -> Jet:
    slope = x**-1
    return _compose(x, np.log(x.value), lambda _: slope)


def _wave(x: Jet) -> Jet:
    return _exp(x * 1j)


def _larger(a: Jet, b: Jet) -> Jet:
    first = a.value >= b.value
    return Jet([np.where(first, p, q) for p, q in zip(a.terms, b.terms, strict=False)])


_RULES: dict[str, Callable[..., Jet]] = {
    "add": Jet.__add__,
    "subtract": Jet.__sub__,
    "multiply": Jet.__mul__,
    "divide": Jet.__truediv__,
    "power": Jet.__pow__,
    "negative": Jet.__neg__,
    "absolute": Jet.__abs__,
    "sqrt": lambda x: x**0.5,
    "square": lambda x: x * x,
    "reciprocal": lambda x: x**-1,
    "hypot": lambda x, y: (x * x + y * y) ** 0.5,
    "exp": _exp,
    "expm1": lambda x: _compose(x, np.expm1(x.value), lambda y: y + 1),
    "log": _log,
    "log1p": lambda x: _compose(x, np.log1p(x.value), lambda _: (x + 1) ** -1),
    "tanh": lambda x: _compose(x, np.tanh(x.value), lambda y: 1 - y * y),
    "arctan": lambda x: _compose(x, np.arctan(x.value), lambda _: (x * x + 1) ** -1),
    "sin": lambda x: Jet([np.imag(term) for term in _wave(x).terms]),
    "cos": lambda x: Jet([np.real(term) for term in _wave(x).terms]),
    "maximum": _larger,
    "minimum": lambda a, b: -_larger(-a, -b),
}


class Diffusion(ABC):
    """The two coefficients that every short-rate model states."""

    name: ClassVar[str]

    @abstractmethod
    def drift(self, r: Rate, t: Rate = 0.0) -> Rate:
        """The expected change of the rate, per year.

        Parameters
        ----------
        r : array_like
            The short rate at time t, in decimals.
        t : array_like
            The time, in years on the model's own clock.

        Returns
        -------
        ndarray
            Decimals a year.

        Examples
        --------
        >>> model = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
        >>> round(float(model.drift(0.03)), 6)
        0.005
        """

    @abstractmethod
    def diffusion(self, r: Rate, t: Rate = 0.0) -> Rate:
        """The standard deviation of the change, per square root of a year.

        Parameters
        ----------
        r : array_like
            The short rate at time t, in decimals.
        t : array_like
            The time, in years on the model's own clock.

        Returns
        -------
        ndarray
            Decimals per square root of a year.

        Examples
        --------
        >>> model = ts.CIR(theta=0.04, kappa=0.5, sigma=0.05)
        >>> round(float(model.diffusion(0.04)), 6)
        0.01
        """

    def coefficients(self, r: Rate, t: Rate, order: int) -> tuple[list[Rate], list[Rate]]:
        """Drift and diffusion, each as a list of its value and first ``order`` derivatives in r.

        Parameters
        ----------
        r : array_like
            The short rate at time t, in decimals.
        t : array_like
            The time, in years on the model's own clock.
        order : int
            The highest derivative.

        Returns
        -------
        drift, diffusion : list
            Each has ``order + 1`` entries.

        Examples
        --------
        >>> model = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
        >>> model.coefficients(0.04, 0.0, 1)[0]
        [0.0, -0.5]
        """
        if order == 0:
            return [self.drift(r, t)], [self.diffusion(r, t)]
        drift, diffusion = self.jets(r, t, order)
        return drift.derivatives(), diffusion.derivatives()

    def jets(self, r: Rate, t: Rate, order: int) -> tuple[Jet, Jet]:
        """Drift and diffusion as Taylor series about r.

        Parameters
        ----------
        r : array_like
            The short rate at time t, in decimals.
        t : array_like
            The time, in years on the model's own clock.
        order : int
            The highest derivative.

        Returns
        -------
        drift, diffusion : Jet
            Truncated series, exact to that order.

        Examples
        --------
        >>> model = ts.Vasicek(theta=0.04, kappa=0.5, sigma=0.01)
        >>> round(float(model.jets(0.03, 0.0, 2)[0].value), 6)
        0.005
        """
        try:
            return (
                jet(lambda x: self.drift(x, t), r, order),
                jet(lambda x: self.diffusion(x, t), r, order),
            )
        except TypeError as error:
            raise UnsupportedError(
                f"The drift or diffusion of {self.name} cannot be differentiated ({error}). Write "
                "both with arithmetic and numpy functions such as np.exp, or use euler."
            ) from error
