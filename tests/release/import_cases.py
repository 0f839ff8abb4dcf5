"""The files on which this release and 1.2.0 are compared, as they are and with seeded changes."""

import base64
import json
import lzma
import zipfile
from pathlib import Path
from random import Random

from tests.harness import ROOT
from tests.release.changed_files import changed
from tests.release.record_uploads import KEPT
from tests.support import DESIGN

TESTS = ROOT / "tests" / "exchange"
# With a reason, a deviation from the advice does not hide how the file was read.
CHECKED = {"reason": "Checked"}


def original_cases(more_folders=()):
    """Return a case for each file in the tests, and in further folders with a cases.jsonl."""
    cases = {}
    folders = [TESTS / "cases", TESTS / "layout_cases", *map(Path, more_folders)]
    for case in (*_listed_in(folders), *_loose_files(), *_written_by_tests()):
        # The tests upload the listed files too, to which only a reason has been added here.
        uploads = [(each["content"], each["query"] | CHECKED) for each in case["uploads"]]
        cases.setdefault(json.dumps([case["design"], uploads], sort_keys=True), case)
    return list(cases.values())


def changed_cases(originals, seeds):
    """Return a case for each seed: one of the originals, with changes to its last file."""
    whole_trials = [case for case in originals if not case["name"].startswith("test_")]
    cases = []
    for seed in seeds:
        random, content = Random(seed), None
        while content is None:
            # Most files that tests write have three rows, so the others get half of the seeds.
            case = random.choice(random.choice([whole_trials, originals]))
            *earlier, last = case["uploads"]
            content = changed(content_of(last), random)
        query = last["query"] | CHECKED
        if random.random() < 0.15:
            query["repeated_rows"] = "events"
        uploads = [*earlier, _upload(content, query)]
        cases.append(case | {"name": f"{case['name']}, seed {seed}", "uploads": uploads})
    return cases


def content_of(upload):
    return base64.b64decode(upload["content"])


def _case(name, design, uploads):
    # Since 1.2.0, a window changes what is stored of "No DLT", which is not the importer's doing.
    design = {setting: value for setting, value in design.items() if setting != "follow_up"}
    return {"name": name, "design": design, "uploads": uploads}


def _upload(content, query):
    return {"content": base64.b64encode(content).decode(), "query": query}


def _listed_in(folders):
    for folder in folders:
        for case in map(json.loads, (folder / "cases.jsonl").read_text().splitlines()):
            design = DESIGN | {"max_patients": 36} | case.get("design", {})
            uploads = [
                _upload((folder / upload["file"]).read_bytes(), upload.get("query", {}))
                for upload in case.get("uploads") or case["confirmed"]
            ]
            for count in range(1, len(uploads) + 1):
                yield _case(case["name"], design, uploads[:count])


def _loose_files():
    paths = sorted([*(TESTS / "files").iterdir(), *(ROOT / "examples").glob("*.csv")])
    files = {path.name: path.read_bytes() for path in paths}
    with zipfile.ZipFile(TESTS / "libreoffice.zip") as archive:
        files |= {name: archive.read(name) for name in archive.namelist()}
    for name, content in files.items():
        yield _case(name, DESIGN, [_upload(content, CHECKED)])


def _written_by_tests():
    for kept in json.loads(lzma.decompress(KEPT.read_bytes())):
        upload = {"content": kept["content"], "query": kept["query"] | CHECKED}
        yield _case(kept["test"], kept["design"], [upload])
