"""Files are imported as release 1.2.0 imported them, but for the differences explained here.

Each file is sent to both releases, without a layout and by the layout that each proposes. They
must give the same status, the same patients and the same warning codes. It needs the git history.

GLRDOSE_TEST_IMPORT_SEEDS   how many changed files to try, besides the originals
GLRDOSE_TEST_IMPORT_CASES   a further folder of files, listed in a cases.jsonl
GLRDOSE_TEST_IMPORT_CACHE   a folder in which to keep the answers of 1.2.0 between runs
"""

import base64
import hashlib
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from tests.harness import ROOT, thorough
from tests.release.import_cases import changed_cases, original_cases

RELEASE = "b0b2a82"
SCRIPT = Path(__file__).with_name("import_answers.py")
SEEDS = int(os.environ.get("GLRDOSE_TEST_IMPORT_SEEDS", "600"))
MORE_CASES = os.environ.get("GLRDOSE_TEST_IMPORT_CASES")
CACHE = os.environ.get("GLRDOSE_TEST_IMPORT_CACHE")
COMPARED = ("status", "patients", "warnings")


class Pair(NamedTuple):
    """What the two releases made of one file, in one of the two ways."""

    case: dict
    way: str
    old: dict
    new: dict

    @property
    def differing(self):
        return [part for part in COMPARED if self.old[part] != self.new[part]]

    def describe(self):
        upload = self.case["uploads"][-1]
        lines = [f"{self.case['name']}, {self.way}, {upload['query']}"]
        lines.append(repr(base64.b64decode(upload["content"])[:600]))
        for release, answer in ("1.2.0", self.old), ("now", self.new):
            lines.append(f"{release}: {[answer[part] for part in self.differing]} {answer['text']}")
        return "\n".join(line[:1500] for line in lines)


# Each function says whether a difference is wholly of its kind, and its docstring says why it is
# meant. A difference of no kind fails the test.

WARNINGS_OF_CONDUCT = {"no_dlt_too_early", "fatal_dlt", "dosed_inside_window", "dosed_above_advice"}


def conduct_has_new_warnings(pair):
    """These are about the trial, and come with any write. The file was read as before."""
    kept = [code for code in pair.new["warnings"] if code not in WARNINGS_OF_CONDUCT]
    return pair.differing == ["warnings"] and kept == pair.old["warnings"]


KINDS = [conduct_has_new_warnings]


def answers_of(tree, cases, folder):
    """Return what the release whose source is in `tree` makes of each case."""
    asked, answered = folder / "cases.json", folder / "answers.json"
    asked.write_text(json.dumps(cases))
    inherited = {name: v for name, v in os.environ.items() if not name.startswith("GLRDOSE_")}
    environment = inherited | {"PYTHONPATH": str(tree), "PYTHONHASHSEED": "0"}
    subprocess.run([sys.executable, SCRIPT, asked, answered], cwd=tree, env=environment, check=True)
    return json.loads(answered.read_text())


def old_answers(cases, folder):
    kept = Path(CACHE or folder) / f"{RELEASE}-{_digest(SCRIPT.read_text())}.json"
    known = json.loads(kept.read_text()) if kept.exists() else {}
    keys = [_digest([case["design"], case["uploads"]]) for case in cases]
    if missing := {key: case for key, case in zip(keys, cases, strict=True) if key not in known}:
        source = subprocess.check_output(["git", "archive", RELEASE, "app", "migrations"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        known |= zip(missing, answers_of(folder, list(missing.values()), folder), strict=True)
        kept.write_text(json.dumps(known))
    return [known[key] for key in keys]


def _digest(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:20]


def compare(cases, folder):
    answers = zip(cases, old_answers(cases, folder), answers_of(ROOT, cases, folder), strict=True)
    return [Pair(case, way, old[way], new[way]) for case, old, new in answers for way in old]


@thorough
def test_files_are_imported_as_release_1_2_0_imported_them(tmp_path):
    originals = original_cases([MORE_CASES] if MORE_CASES else [])
    pairs = compare(originals + changed_cases(originals, range(SEEDS)), tmp_path)

    # The comparison would show little if nearly every file were accepted, or nearly none.
    for way in "unaided", "proposed":
        accepted = [pair.old["status"] == "200" for pair in pairs if pair.way == way]
        assert 0.25 < sum(accepted) / len(accepted) < 0.9

    assert [pair.describe() for pair in pairs if pair.new["status"] == "500"] == []
    kinds, unexplained = Counter(), []
    for pair in (pair for pair in pairs if pair.differing):
        if kind := next((kind for kind in KINDS if kind(pair)), None):
            kinds[kind.__name__] += 1
        else:
            unexplained.append(pair.describe())
    print(f"{len(pairs)} comparisons. Explained differences: {dict(kinds)}")
    assert not unexplained, f"{len(unexplained)} differ:\n\n" + "\n\n".join(unexplained[:10])
