"""The forecasts, by the `kind` that a config gives them."""

from .auto import Auto
from .base import Forecast, Independent
from .ears import Ears
from .sarima import Sarima
from .seasonal import Seasonal

FORECASTS: dict[str, type[Forecast]] = {
    forecast.kind: forecast
    for forecast in (
        Auto,
        Independent,
        Seasonal,
        Sarima,
        Ears,
    )
}
