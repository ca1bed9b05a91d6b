"""Curves and awkward models that the tests of model pricing share."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import QuantLib as ql

from termstruct import models
from termstruct.curves import Svensson
from termstruct.pricing.factors import Real, Zero, curve_moves

TODAY = dt.date(2025, 1, 15)
RISING = Svensson(0.045, -0.02, -0.02, 0.02, 1.5, 9.0, settlement=TODAY)
INVERTED = Svensson(0.03, 0.025, -0.02, 0.02, 1.2, 9.0, settlement=TODAY)
NEAR_ZERO = Svensson(0.04, -0.0405, -0.05, 0.02, 1.8, 9.0, settlement=TODAY)
NEGATIVE = Svensson(0.002, -0.008, -0.015, 0.005, 2.0, 9.0, settlement=TODAY)

VASICEK = models.Vasicek(theta=0.03, kappa=0.1, sigma=0.01)
CIR = models.CIR(theta=0.04, kappa=0.3, sigma=0.06)
CKLS = models.CKLS(alpha=0.012, kappa=0.58, sigma=4.0, gamma=1.81)

CLOSED = {
    "vasicek": VASICEK,
    "merton": models.Merton(alpha=0.001, sigma=0.01),
    "negative kappa": models.Vasicek(alpha=0.0, kappa=-0.05, sigma=0.006),
    "tiny sigma": models.Vasicek(theta=0.03, kappa=0.3, sigma=1e-7),
    "fast": models.Vasicek(theta=0.03, kappa=40.0, sigma=0.05),
    "cir": CIR,
    "feller fails": models.CIR(theta=0.1, kappa=0.1, sigma=0.5),
    "shifted cir": models.Shifted(CIR, 0.02),
    "vasicek-svensson": models.VasicekSvensson(z1=0.04, z3=0.001, z4=0.002, z5=0.08),
}
ON_THE_GRID = {
    "ckls": CKLS,
    "ckls, no reversion": models.CKLS(alpha=-0.002, kappa=-0.1, sigma=5.0, gamma=1.8),
    "cir, negative alpha": models.CIR(alpha=-0.001, kappa=0.05, sigma=0.04),
    "dothan": models.Dothan(sigma=0.25),
    "gbm": models.GBM(kappa=-0.2, sigma=0.3),
    "cev": models.CEV(kappa=0.05, sigma=0.1, gamma=0.7),
    "cir-vr": models.CIRVR(sigma=1.0),
    "shifted": models.Shifted(models.BrennanSchwartz(theta=0.05, kappa=0.2, sigma=0.2), 0.02),
    "ait-sahalia": models.AitSahalia(a_m1=7e-4, a0=-0.035, a1=0.7, a2=-4.0, sigma=0.8, gamma=1.5),
    "ait-sahalia-general": models.AitSahaliaGeneral(
        a_m1=7e-4, a0=-0.035, a1=0.7, a2=-4.0, b0=1e-4, b1=-1e-3, b2=0.03, gamma=2.0
    ),
    "inverse-feller": models.InverseFeller(alpha=5.0, kappa=0.2, sigma=1.2),
}


@dataclass(frozen=True)
class Own(models.Model):
    """A user's model, which states no closed form: Vasicek, with noise that may grow with |r|."""

    kappa: float = models.parameter()
    sigma: float = models.parameter(lower=0)
    growth: float = models.parameter(lower=0)

    def drift(self, r, t=0.0):
        return self.kappa * (0.03 - r)

    def diffusion(self, r, t=0.0):
        return self.sigma * np.sqrt(1 + self.growth * r * r)


def quantlib_curve(curve, years=12):
    """The curve as QuantLib's, exact on every day."""
    today = ql.Date.from_date(TODAY)
    ql.Settings.instance().evaluationDate = today
    days = np.arange(365 * years)
    discounts = curve.discount(days / 365).tolist()
    return ql.YieldTermStructureHandle(
        ql.DiscountCurve([today + int(day) for day in days], discounts, ql.Actual365Fixed())
    )


def moves_of(tenors, nominal, real=None, market="it"):
    """Moves of one market's curves."""
    return curve_moves(tenors, {Zero(market): nominal} | ({Real(market): real} if real else {}))
