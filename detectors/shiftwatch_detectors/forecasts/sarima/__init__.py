"""Seasonal ARIMA forecasts, as Zheng (2011, 2.2.2 and 3.1) used them for daily counts."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from ...charts.base import Chart
from ...charts.limits import Limits
from ...core.errors import require
from ...core.stages import Stage
from ...families.base import Family, Learner
from ...native import Block
from ..base import check_family
from ..calendar import Dated, nanoseconds
from ..residuals import Residuals, Weighted
from .estimation import workspace
from .filter import CONFIG, SarimaFilter
from .series import HORIZON, MODEL

Order = tuple[int, int, int]

LONGEST_HISTORY = 20_000
"""Observations that a model is fitted on: ten of the longest period."""


@dataclass(frozen=True, kw_only=True)
class Sarima(Dated):
    """Scores each observation against the forecast of a seasonal ARIMA model."""

    kind = "sarima"
    period: int | None = None
    """Observations in a season; with `weekend_period`, those on weekdays. Without it the model is an ARIMA."""
    weekend_period: int | None = None
    """Gives weekends a series of their own, with this period. Zheng's are 260 and 104."""
    order: Order = (1, 0, 1)
    """p, d and q."""
    seasonal_order: Order = (0, 1, 1)
    """P, D and Q."""
    transform: Literal["sqrt", "none"] | None = None
    """Default: `sqrt` for counts."""
    coefficients: tuple[float, ...] | None = None
    """AR, MA, seasonal AR and seasonal MA, with the signs of R and statsmodels. Leave them out to fit them."""
    weekend_coefficients: tuple[float, ...] | None = None
    """The same for the weekends."""
    fit_after: int | None = None
    """Observations of a series before its first fit. Default: two seasons and 50 more."""
    refit_every: int = 50
    """Observations of a series from one fit to the next."""
    history: int | None = None
    """Observations of a series that a fit uses. Default: five seasons, and at least 400."""
    guard: int = 0
    """The newest observations, which a forecast leaves out."""
    outliers: float = 4.0
    """An observation this many sd from its forecast is kept out of later ones. 0 keeps none out."""
    interval: timedelta | None = None
    """The time between observations. With it, the season keeps its place when some are missing."""

    def check(self, family: Family) -> None:
        super().check(family)
        check_family(self.kind, family)
        for key, most in (("order", (5, 2, 5)), ("seasonal_order", (2, 1, 2))):
            order = getattr(self, key)
            fits = len(order) == 3 and all(0 <= each <= top for each, top in zip(order, most, strict=True))
            require(fits, key, f"must be three numbers from 0 up to {list(most)}")
        for key in ("period", "weekend_period"):
            period = getattr(self, key)
            require(period is None or 2 <= period <= 2000, key, "must be from 2 to 2,000 observations")
        for key in ("weekend_coefficients", "holidays"):
            require(self.weekend_period or not getattr(self, key), key, "needs `weekend_period` beside it")
        require(self.period or not self.weekend_period, "weekend_period", "needs `period` beside it")
        require(self.transform in (None, "sqrt", "none"), "transform", "must be sqrt or none")
        require(self.refit_every >= 1, "refit_every", "must be at least 1")
        require(0 <= self.guard < HORIZON // 2, "guard", f"must be from 0 to {HORIZON // 2 - 1}")
        require(self.outliers == 0 or self.outliers >= 2, "outliers", "must be 0, or at least 2")
        require(self.interval is None or self.interval > timedelta(), "interval", "must be above 0")
        self._check_coefficients("coefficients")
        self._check_coefficients("weekend_coefficients")
        least = self._lags(max(self.period or 0, self.weekend_period or 0)) + 20
        for key, low in (("fit_after", least), ("history", least + HORIZON)):
            count = getattr(self, key)
            fits = count is None or low <= count <= LONGEST_HISTORY
            require(fits, key, f"must be from {low:,} to {LONGEST_HISTORY:,} for this model")

    @property
    def charts(self) -> tuple[Chart, ...]:
        """Forecasts across a guard band share their errors, which would mislead a chart that adds them up."""
        return (Limits(),) if self.guard else ()

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        rooted = family.discrete if self.transform is None else self.transform == "sqrt"
        series = [(self.period or 0, self.coefficients)]
        if self.weekend_period:
            series.append((self.weekend_period, self.weekend_coefficients))
        models = [self._model(*each) for each in series]
        config = Block(
            CONFIG,
            calendar=self.calendar() if self.weekend_period or self.interval else 0,
            interval=nanoseconds(self.interval or timedelta()),
            series_count=len(models),
            weekdays=models[0],
            weekends=models[-1],
            counts=family.discrete,
            rooted=rooted,
            guard=self.guard,
            outliers=self.outliers or math.inf,
        )
        shapes = [
            (period, int(model["capacity"]), None if given is None else [float(each) for each in given])
            for (period, given), model in zip(series, models, strict=True)
        ]
        days = config["calendar"] and (self.timezone, sorted(self.weekend), self.interval)
        name = repr((self.kind, self._orders, shapes, rooted, days or None))
        return [SarimaFilter(name, config, models)], Residuals(Weighted())

    @property
    def _orders(self) -> tuple[int, ...]:
        return (*self.order, *(self.seasonal_order if self.period else (0, 0, 0)))

    def _lags(self, period: int) -> int:
        """How far back a forecast reads the observations."""
        p, d, _, seasonal_p, seasonal_d, _ = self._orders
        return p + d + period * (seasonal_p + seasonal_d)

    def _check_coefficients(self, key: str) -> None:
        if (given := getattr(self, key)) is None:
            return
        p, _, q, seasonal_p, _, seasonal_q = self._orders
        counts = f"{p} AR, {q} MA, {seasonal_p} seasonal AR and {seasonal_q} seasonal MA"
        require(len(given) == p + q + seasonal_p + seasonal_q, key, f"must be {counts}, in that order")
        require(all(map(math.isfinite, given)), key, "must be finite")
        parts = np.split(np.array(given, dtype=float), np.cumsum([p, q, seasonal_p]))
        for part, sign in zip(parts, (-1, 1, -1, 1), strict=True):
            inside = (np.abs(np.roots([1, *sign * part])) < 1).all()
            require(inside, key, "must make a stationary and invertible model")

    def _model(self, period: int, given: tuple[float, ...] | None) -> Block:
        lags = self._lags(period)
        fit_after = self.fit_after or lags + period + 50
        history = self.history or max(5 * period, 400, fit_after)
        if given is not None and self._orders[1] + self._orders[4]:
            fit_after, history = lags, 0  # there is not even a mean to find
        reach = max(lags, self._orders[2] + period * self._orders[5]) + HORIZON
        model = Block(
            MODEL,
            **dict(zip(("p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q"), self._orders, strict=True)),
            size=sum(self._orders) - self._orders[1] - self._orders[4],
            period=period,
            lags=lags,
            capacity=max(history, reach + 1),
            fit_after=fit_after,
            refit_every=self.refit_every,
            given=given is not None,
        )
        model["coefficients"][: len(given or ())] = given or ()
        model["workspace"] = workspace(model)
        return model
