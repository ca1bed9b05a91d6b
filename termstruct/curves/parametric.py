"""The Nelson-Siegel and Svensson curves."""

import math
import warnings
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from termstruct.arrays import FloatArray
from termstruct.codes import Code
from termstruct.curves.base import Curve
from termstruct.curves.compounding import PERIODS
from termstruct.curves.units import impossible_rates, unusual_rates
from termstruct.errors import DataWarning, InputError, choose
from termstruct.notices import Notice

PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")


@dataclass(frozen=True)
class Svensson(Curve):
    """Svensson's curve, whose forward rate has a level, a slope and two humps.

    ``f(t) = beta0 + beta1 e^-x1 + beta2 x1 e^-x1 + beta3 x2 e^-x2``, with ``x = t / tau``.

    Parameters
    ----------
    beta0, beta1, beta2, beta3 : float
        Continuously compounded decimals of either sign. The long rate is ``beta0``, and the
        instantaneous short rate ``beta0 + beta1``. Betas in percent are refused, or warned of,
        where the rates that they give show it.
    tau1, tau2 : float
        Positive years, at which the humps peak.
    settlement, span : optional
        As for ``Curve``.

    References
    ----------
    Svensson (1994), "Estimating and interpreting forward interest rates: Sweden 1992-1994", NBER
    Working Paper 4871.

    Examples
    --------
    >>> ts.Svensson(0.0382, -0.0373, -0.0188, -0.0386, 1.16, 1.67).zero([2, 10]).round(4)
    array([0.004 , 0.0254])
    """

    family: ClassVar[str] = "svensson"
    _names: ClassVar[tuple[str, ...]] = PARAMETERS
    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: float
    tau2: float

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in self.params.items():
            if not math.isfinite(value) or (name.startswith("tau") and value <= 0):
                need = "a positive number of years" if name.startswith("tau") else "finite"
                raise InputError(f"{name} must be {need}; got {value}.")
            object.__setattr__(self, name, float(value))
        self._check_unit()

    @property
    def params(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self._names}

    def _check_unit(self) -> None:
        """The rates are judged and not the betas, which can be vast and offset each other."""
        years = min(self.span[1], 10.0) if self.span and self.span[1] > 0 else 10.0
        short, middle, long = map(self._zero_at, (years / 10, years / 2, years))
        if impossible_rates(middle, long) or unusual_rates(short, long):
            message = (
                f"These betas give a zero rate of {long:.0%} at {years:.3g} years. Betas are "
                "decimals: if they are in percent, as central banks print them, divide them by 100."
            )
            if impossible_rates(middle, long):
                raise InputError(message)
            notice = Notice(Code.LIKELY_PERCENT, message, rate=long, years=years)
            warnings.warn(notice, DataWarning, stacklevel=4)

    def _zero_at(self, t: float) -> float:
        """One zero rate, without the cost of arrays."""
        x1, x2 = t / self.tau1, t / self.tau2
        slope1, slope2 = -math.expm1(-x1) / x1, -math.expm1(-x2) / x2
        humps = self.beta2 * (slope1 - math.exp(-x1)) + self.beta3 * (slope2 - math.exp(-x2))
        return self.beta0 + self.beta1 * slope1 + humps

    def _integral(self, t: FloatArray) -> FloatArray:
        slope, hump = loadings(t, self.tau1)
        second = loadings(t, self.tau2)[1]
        return self.beta0 * t + self.beta1 * slope + self.beta2 * hump + self.beta3 * second

    def _forward(self, t: FloatArray) -> FloatArray:
        x1, x2 = t / self.tau1, t / self.tau2
        first = (self.beta1 + self.beta2 * x1) * np.exp(-x1)
        return self.beta0 + first + self.beta3 * x2 * np.exp(-x2)

    def _slope(self, t: FloatArray) -> FloatArray:
        x1, x2 = t / self.tau1, t / self.tau2
        first = (self.beta2 * (1 - x1) - self.beta1) * np.exp(-x1) / self.tau1
        return first + self.beta3 * (1 - x2) * np.exp(-x2) / self.tau2


@dataclass(frozen=True)
class NelsonSiegel(Svensson):
    """Nelson and Siegel's curve: Svensson's without the second hump.

    Parameters
    ----------
    beta0, beta1, beta2 : float
        The level, slope and curvature, as continuously compounded decimals.
    tau1 : float
        Positive years, at which the hump peaks.
    settlement, span : optional
        As for ``Curve``.

    References
    ----------
    Nelson and Siegel (1987), "Parsimonious modeling of yield curves", Journal of Business 60.

    Examples
    --------
    >>> print(f"{ts.NelsonSiegel(0.04, -0.02, 0.01, 2).zero('10Y'):.3%}")
    3.795%
    """

    family: ClassVar[str] = "nelson-siegel"
    _names: ClassVar[tuple[str, ...]] = ("beta0", "beta1", "beta2", "tau1")
    beta3: float = field(default=0.0, init=False, repr=False, kw_only=True)
    tau2: float = field(default=1.0, init=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class ConsistentSvensson(Svensson):
    """The Svensson curve with ``tau2 = tau1 / 2`` and ``beta3 >= 0``, as Vasicek-Svensson needs.

    Parameters
    ----------
    beta0, beta1, beta2, beta3 : float
        Continuously compounded decimals; ``beta3`` sets the model's volatility.
    tau1 : float
        Positive years: one over the model's speed of mean reversion.
    settlement, span : optional
        As for ``Curve``.

    References
    ----------
    Filipović (2000), "Exponential-polynomial families and the term structure of interest rates",
    Bernoulli 6.

    Examples
    --------
    >>> ts.ConsistentSvensson(0.04, -0.02, 0.0, 0.001, 5).tau2
    2.5
    """

    family: ClassVar[str] = "svensson-consistent"
    tau2: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau2", self.tau1 / 2)
        super().__post_init__()
        if self.beta3 < 0:
            raise InputError(f"A consistent Svensson curve needs beta3 >= 0; got {self.beta3}.")


@dataclass(frozen=True)
class CompoundedCurve(Curve):
    """A curve whose formula gives compounded zero rates, as the Bundesbank's does.

    With z the zero rate of ``base`` and m periods a year, it discounts by ``(1 + z/m)^(-m t)``.
    """

    family: ClassVar[str] = "compounded"
    base: Curve
    compounding: str = "annual"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "compounding", choose(self.compounding, PERIODS, "compounding"))

    @property
    def params(self) -> dict[str, float]:
        return self.base.params

    def _integral(self, t: FloatArray) -> FloatArray:
        m = PERIODS[self.compounding]
        return t * m * np.log1p(self.base._zero(t) / m)

    def _forward(self, t: FloatArray) -> FloatArray:
        m, zero = PERIODS[self.compounding], self.base._zero(t)
        return np.asarray(m * np.log1p(zero / m) + (self.base._forward(t) - zero) / (1 + zero / m))

    def _slope(self, t: FloatArray) -> FloatArray:
        m, zero = PERIODS[self.compounding], self.base._zero(t)
        growth = 1 + zero / m
        bend = (self.base._forward(t) - zero) ** 2 / (m * np.where(t > 0, t, 1.0))
        return np.asarray(self.base._slope(t) / growth - bend / growth**2)


def loadings(t: FloatArray, tau: float) -> tuple[FloatArray, FloatArray]:
    """The integrals from 0 to t of ``e^-x`` and ``x e^-x``, with ``x = s / tau``."""
    decayed = -np.expm1(-t / tau)
    slope = tau * decayed
    return slope, slope - t * (1 - decayed)
