"""The manual's examples of a config are accepted by `shiftwatch check`."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ("README.md", *(f"docs/{name}.md" for name in ("charts", "forecasts", "inputs", "models")))
EXAMPLES = {
    f"{Path(page).stem}-{number}": text
    for page in PAGES
    for number, text in enumerate(
        re.findall(r"```yaml\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL), start=1
    )
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_passes_check(name, tmp_path, monkeypatch):
    text = EXAMPLES[name]
    if text.startswith("detectors:"):  # Part of a monitor.
        text = "monitors:\n  - name: example\n" + textwrap.indent(text, "    ")
    (tmp_path / "example.yaml").write_text(text, "utf-8")
    monkeypatch.setenv("REGISTRY_PASSWORD", "example")
    command = [sys.executable, "-m", "shiftwatch", "check", "-c", tmp_path / "example.yaml"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
