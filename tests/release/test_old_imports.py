"""Files are imported as release 1.2.0 imported them, but for the differences explained here.

Each file is sent to both releases, without a layout and by the layout that each proposes. They
must give the same status, the same patients and the same warning codes. It needs the git history.

GLRDOSE_TEST_IMPORT_SEEDS   how many changed files to try, besides the originals
GLRDOSE_TEST_IMPORT_CASES   a further folder of files, listed in a cases.jsonl
GLRDOSE_TEST_IMPORT_CACHE   a folder in which to keep the answers of 1.2.0 between runs
"""

import hashlib
import json
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from tests.harness import ROOT, thorough
from tests.release.import_cases import changed_cases, content_of, original_cases

RELEASE = "b0b2a82"
SCRIPT = Path(__file__).with_name("import_answers.py")
SEEDS = int(os.environ.get("GLRDOSE_TEST_IMPORT_SEEDS", "300"))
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

    def newly_asks(self, pattern):
        """Return whether this release's proposal has a question of this kind that 1.2.0's lacks."""
        return _asks(self.new, pattern) > _asks(self.old, pattern)

    def describe(self):
        upload = self.case["uploads"][-1]
        lines = [f"{self.case['name']}, {self.way}, {upload['query']}"]
        lines.append(repr(content_of(upload)[:600]))
        for release, answer in ("1.2.0", self.old), ("now", self.new):
            lines.append(f"{release}: {[answer[part] for part in self.differing]} {answer['text']}")
        return "\n".join(line[:1500] for line in lines)


def _asks(answer, pattern):
    return sum(bool(re.search(pattern, each["message"])) for each in answer.get("questions", ()))


# Each function says whether a difference is of its kind, and its docstring says why that is meant.
# A difference of no kind fails the test.

WARNINGS_OF_CONDUCT = {
    "no_dlt_too_early", "fatal_dlt", "dosed_inside_window", "dosed_above_advice",
    "next_dose_changed",
}  # fmt: skip


def _warnings_that_differ(pair):
    """Return the codes that only one release gave, if nothing else differs."""
    if pair.differing != ["warnings"]:
        return None
    return set(pair.old["warnings"]) ^ set(pair.new["warnings"])


def conduct_has_changed(pair):
    """The file is read as before. These warnings come of the advice, whose rules have changed."""
    codes = _warnings_that_differ(pair)
    return bool(codes) and codes <= WARNINGS_OF_CONDUCT


def a_screen_failure_is_no_deleted_record(pair):
    """1.2.0 took "Screen failure (active infection)" for an inactive record, and dropped its DLT.

    It did the same if another of the subject's rows was deleted. Like any other screen failure who
    was treated, both are now refused.
    """
    treated = [text for text in pair.new["text"] if re.search("shows subject .* as treated", text)]
    if pair.way != "unaided" or pair.new["status"] != "422 invalid-file" or not treated:
        return False
    has_such_a_word = re.search("(?i)delet|void|error|duplicate|active", " ".join(treated))
    return bool(has_such_a_word) or "dlt_left_out" in pair.old["warnings"]


def ids_are_compared_without_their_sites(pair):
    """1.2.0 put a site only before the ids that sites share, and then found those to be unlike."""
    upload = pair.case["uploads"][-1]
    is_by_site = "ids_by_site" in pair.old["warnings"] or "site_column" in upload["query"]
    return is_by_site and _warnings_that_differ(pair) == {"ids_unlike"}


def totals_are_skipped_on_every_sheet(pair):
    """1.2.0 could not skip a row `Total` if a later sheet had one too, and refused the file."""
    could_not = any("It holds totals. But no value" in text for text in pair.old["text"])
    could_not = could_not or _asks(pair.old, "It holds totals. But no value")
    return could_not and len(pair.new.get("reading", {}).get("tables", ())) > 1


def guessed_values_are_checked_too(pair):
    """The checks now see a proposal's guesses at doses and outcomes, since the reader reads them.

    1.2.0 passed over those patients, and so missed their second arm, or a note that doubts them.
    """
    has_guesses = _asks(pair.old, r'^What does .* mean\? It is proposed as|Is ".*" level \S+')
    return has_guesses and pair.newly_asks("shows more than one|may not count, or not yet")


def a_placeholder_is_no_other_arm(pair):
    """1.2.0 proposed a filter for arms that left `n/a` without a meaning, and so did not fit."""
    lacked = (re.match(r'"(.*?)" under "(.*?)".* has no meaning', t) for t in pair.old["text"][1:])
    columns = pair.new.get("layout", {}).get("columns", {})
    return pair.old["status"] == "422 layout-changed" and all(
        found and columns.get(found[2], {}).get("values", {}).get(found[1]) == "keep"
        for found in lacked
    )


def more_is_accounted_for(pair):
    """The file is read as before, but more of what was left out or assumed is now named."""
    codes = _warnings_that_differ(pair)
    new_codes = {"dlt_left_out", "subjects_partly_skipped", "subjects_assumed_dosed"}
    return bool(codes) and codes - WARNINGS_OF_CONDUCT <= new_codes - set(pair.old["warnings"])


def a_word_that_is_not_understood_has_no_meaning(pair):
    """1.2.0 guessed at every outcome, and took `TBC` for a DLT. A person must now choose."""
    return pair.new["status"] == "422 layout-changed" and pair.newly_asks("No meaning is proposed")


def another_arms_patient_is_left_out_whole(pair):
    """1.2.0 proposed to skip only the row that names the arm, and imported the patient's others."""

    def skips_subjects(answer):
        return '"skip_subject"' in json.dumps(answer.get("layout", {}))

    is_proposed = pair.way == "proposed" and _asks(pair.new, "shows more than one")
    return is_proposed and skips_subjects(pair.new) and not skips_subjects(pair.old)


KINDS = [
    conduct_has_changed,
    a_screen_failure_is_no_deleted_record,
    ids_are_compared_without_their_sites,
    totals_are_skipped_on_every_sheet,
    guessed_values_are_checked_too,
    a_placeholder_is_no_other_arm,
    more_is_accounted_for,
    a_word_that_is_not_understood_has_no_meaning,
    another_arms_patient_is_left_out_whole,
]
# One more kind is held to 1.2.0 itself. A proposal whose rows are events is now drafted as if
# `repeated_rows=events` had been given, so it is compared with what 1.2.0 proposed when it was.
AS_EVENTS = "a_proposal_for_events_is_drafted_for_events"


def kinds_of(pairs, folder):
    """Return each pair that differs, with the name of its kind or None."""

    def kind_of(pair):
        return next((kind.__name__ for kind in KINDS if kind(pair)), None)

    differing = [pair for pair in pairs if pair.differing]
    redrafted = [pair for pair in differing if pair.newly_asks("^Is each row an event")]
    kinds = [(pair, kind_of(pair)) for pair in differing if pair not in redrafted]
    told = old_answers([_with_events(pair.case) for pair in redrafted], folder)
    for pair, answer in zip(redrafted, told, strict=True):
        again = pair._replace(old=answer["proposed"])
        # Unlike that parameter, a proposal still refuses a subject who is in two cohorts.
        is_still_refused = "200" not in (pair.old["status"], pair.new["status"]) and any(
            "disagrees with" in text for text in pair.new["text"]
        )
        is_explained = not again.differing or kind_of(again) or is_still_refused
        kinds.append((pair, AS_EVENTS if is_explained else None))
    return kinds


def _with_events(case):
    *earlier, last = case["uploads"]
    last = last | {"query": last["query"] | {"repeated_rows": "events"}}
    return case | {"uploads": [*earlier, last]}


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
    kinds = kinds_of(pairs, tmp_path)
    print(f"{len(pairs)} comparisons. Differences: {Counter(kind for _, kind in kinds)}")
    unexplained = [pair.describe() for pair, kind in kinds if kind is None]
    assert not unexplained, f"{len(unexplained)} differ:\n\n" + "\n\n".join(unexplained[:10])
