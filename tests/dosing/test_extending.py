"""The method and the rule of docs/architecture.md, added to a copy of the package as it says."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.harness import ROOT

PAGES = {
    "today": "docs/architecture.md",
    "1.1.0": "tests/data/release-1.1.0.examples/extending.txt",
    "1.2.0": "tests/data/release-1.2.0.examples/extending.txt",
}

_USE = """
from app.dosing import Design, parse_outcomes, recommend
from app.dosing.simulation.exact import tally_exactly
from app.dosing.tools.protocol import protocol_text
from app.dosing.tools.tables import decision_table

plain = Design(method="safe-rate", target=0.25, doses=2, max_patients=12)
held = Design(**dict(plain) | {"safe_rate": 0.2, "hold_after_dlt": True})
assert (plain.safe_rate, "hold_after_dlt" in plain.model_dump()) == (0.125, False)
assert "safe_rate" in Design.model_json_schema()["properties"]
assert [decision_table(design)[7].escalate_max for design in (plain, held)] == [1, 0]
advice = recommend(held, parse_outcomes(held, "1NNT 1NNN"))
assert (advice.signal, advice.action) == ("escalate", "stay")
assert "is held" in advice.explanation
assert "escalates at 20% or less" in recommend(held, parse_outcomes(held, "1NNN")).explanation
assert "never escalated from" in protocol_text(held)["Dose transitions"]
assert held.rules is held.algorithm
assert tally_exactly(held, [0, 0])["patients"].tolist() == [3, 9]
"""


@pytest.mark.parametrize("release", PAGES)
def test_a_method_and_a_rule_are_each_one_module_and_one_line_in_a_list(tmp_path, release):
    dosing = tmp_path / "app" / "dosing"
    shutil.copytree(ROOT / "app" / "dosing", dosing)
    for name in ("__init__.py", "faults.py"):
        shutil.copy(ROOT / "app" / name, dosing.parent)
    page = (ROOT / PAGES[release]).read_text()
    examples = re.findall(r"Write `(.*?)`:\n+```python\n(.*?)```.*?add `(.*?)`", page, re.DOTALL)
    places = '"3+3": ThreePlusThree(),', "MinPatientsToEscalate(),"
    for (path, code, line), place in zip(examples, places, strict=True):
        (tmp_path / path).write_text(code)
        listing = (tmp_path / path).with_name("__init__.py")
        name = re.search(r"(\w+)\(\)", line)[1]
        first = f"from {path.removesuffix('.py').replace('/', '.')} import {name}\n"
        listing.write_text(first + listing.read_text().replace(place, f"{place}\n    {line}"))
    # 1.1.0's page had another name for the method.
    use = _USE.replace("safe-rate", "ceiling") if release == "1.1.0" else _USE
    done = subprocess.run([sys.executable, "-c", use], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
