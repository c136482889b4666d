"""The charts, by the `kind` that a config gives them."""

from .base import Chart
from .cusum import Cusum
from .glr import Glr
from .limits import Limits
from .t2 import T2

CHARTS: dict[str, type[Chart]] = {
    chart.kind: chart
    for chart in (
        Cusum,
        Glr,
        Limits,
        T2,
    )
}
