"""The thresholds that ship with the package, so that no default monitor ever waits for a calibration.

After a change to a chart or to calibration, `python -m shiftwatch_detectors.assessment.defaults` writes them
again. It takes a few minutes.
"""

import json
import logging
from dataclasses import asdict

from ..calibration import store
from ..calibration.design import Design
from ..calibration.search import find_thresholds
from ..charts.limits import Limits
from ..families import FAMILIES
from ..native.cache import progress
from ..runtime.pipeline import Pipeline
from ..runtime.precompile import on_all_cores
from ..spec import Spec


def default_designs() -> dict[str, Design]:
    """By key: every size class of every family's default charts, and the lone chart of `ears` and `sarima`."""
    specs = [
        Spec(name, x=(1, 2, 3) if family.coefficient_scores else None) for name, family in FAMILIES.items()
    ]
    designs = (design for spec in (*specs, Spec(detectors=[Limits()])) for design in Pipeline(spec).designs())
    return {store.key_of(design, Spec.false_alarm_every): design for design in designs}


def main() -> None:
    def line(item: tuple[str, Design]) -> str:
        key, design = item
        progress.info("calibrating %s", design)
        return f"{json.dumps(key)}: {json.dumps(asdict(find_thresholds(design, Spec.false_alarm_every)))}"

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    store.SHIPPED.write_text("{\n" + ",\n".join(on_all_cores(line, default_designs().items())) + "\n}\n")


if __name__ == "__main__":
    main()
