"""Importing files: time against release 1.0.0 and against size, and the wait of other trials."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from app.dosing import Design
from app.exchange.layout import ProposedLayout
from app.exchange.options import ImportOptions
from app.exchange.proposal import changed_layout, new_layout
from app.exchange.service import open_file
from app.exchange.without_layout import interpret
from app.platform.errors import ServiceError
from benchmarks.scoring import Scorecard, fresh_server
from tests.exchange.writing import xlsx

MEGABYTE = 1024 * 1024
DESIGN = {"method": "sd", "target": 0.25, "doses": [10, 20, 40, 80], "max_patients": 1000}
OPTIONS = ImportOptions.model_validate({})
FIRST_RELEASE = "8b28e67"
# Run by each release's own code. It prints the CPU seconds of one dry run.
DRY_RUN = """
import json, logging, sys, time
from starlette.testclient import TestClient
from app.main import create_app
from app.settings import Settings

logging.disable(logging.INFO)
folder, design = sys.argv[1:]
url = f"sqlite:///{folder}/{time.time_ns()}.db"
settings = Settings(database_url=url, worker=False)
with TestClient(create_app(settings), "http://localhost", client=("127.0.0.1", 1)) as http:
    http.post("/v1/trials", json={"id": "T", "design": json.loads(design)}).raise_for_status()
    content, start = open(f"{folder}/file", "rb").read(), time.process_time()
    http.post("/v1/trials/T/import?dry_run=true&reason=x", content=content).raise_for_status()
    print(time.process_time() - start)
"""


def wide(size: int) -> bytes:
    """5,000 columns, and as many subjects as fit."""
    header = "subject,cohort,dose,dlt," + ",".join(f"item_{n}" for n in range(5000))
    values = ",".join(str(n % 997) for n in range(5000))
    rows = (f"S{n},{n // 3 + 1},10,no,{values}" for n in range(size // len(values) - 4))
    return "\n".join([header, *rows]).encode()


def ever_wider(size: int) -> bytes:
    """60 subjects, and as many columns as fit: 19,000 in 10 MB."""
    columns = range(size // 552)
    header = "subject,cohort,dose,dlt," + ",".join(f"dose_item_{n}" for n in columns)
    rows = (
        f"S{n},{n // 3 + 1},10,no," + ",".join(f"v{n:02}{c:04}"[:7] for c in columns)
        for n in range(60)
    )
    return "\n".join([header, *rows]).encode()


def long(size: int) -> bytes:
    """A row for each visit of 900 subjects: 48,000 in 10 MB."""
    filler = "x" * 180
    rows = (
        f"S{n % 900},{n % 900 // 3 + 1},C{n // 900 + 1}D28,10,no,{filler}"
        for n in range(size // 218)
    )
    return "\n".join(["subject,cohort,visit,dose,dlt,text", *rows]).encode()


def listing(size: int) -> bytes:
    """The same, with a site, a unit, a date, a status and a comment of its own on every row."""
    rows = (
        f"{n % 900 % 7},S{n % 900},{n % 900 // 3 + 1},C{n // 900 + 1}D28,10,mg,"
        f"{date(2020, 1, 1) + timedelta(n % 900)},no,On study,F,Seen at visit {n} {'x' * 140}"
        for n in range(size // 218)
    )
    header = "site,subject,cohort,visit,dose,unit,First dose date,dlt,status,sex,comments"
    return "\n".join([header, *rows]).encode()


def odm(size: int) -> bytes:
    """Rave's audit records, one item each, for 900 subjects."""
    items = [("DOSE", 10), ("DLT", "N"), *((f"LAB{n}", n) for n in range(100))]
    blocks = (
        f'<ClinicalData StudyOID="S" MetaDataVersionOID="1"><SubjectData SubjectKey="S{n % 900}">'
        '<StudyEventData StudyEventOID="C1"><FormData FormOID="F"><ItemGroupData ItemGroupOID="G">'
        '<ItemData ItemOID="F.{}" Value="{}"/></ItemGroupData></FormData></StudyEventData>'
        "</SubjectData></ClinicalData>".format(*items[n // 900])
        for n in range(size // 300)
    )
    return f'<ODM FileType="Transactional">{"".join(blocks)}</ODM>'.encode()


def cpu_seconds(content: bytes) -> float:
    """To read and interpret a file: the lesser of two runs."""
    design, times = Design.model_validate(DESIGN), []
    for _ in range(2):
        start = time.process_time()
        assert interpret(open_file(content, OPTIONS), design, OPTIONS).entries
        times.append(time.process_time() - start)
    return min(times)


def growth(card: Scorecard, name: str, write: Callable[[int], bytes]) -> None:
    small, large = write(10 * MEGABYTE // 4), write(10 * MEGABYTE)
    quarter, whole = cpu_seconds(small), cpu_seconds(large)
    ratio = (whole / len(large)) / (quarter / len(small))
    note = f"{len(large) / MEGABYTE:.1f} MB in {whole:.2f} s"
    card.at_most(f"{name}: time a byte, 10 MB / 2.5 MB", ratio, 1.5, note)


def csv_file(header: str, rows: Iterable[str]) -> bytes:
    return "\n".join([header, *rows]).encode()


def unknown_dlt_heading(size: int) -> bytes:
    """Adverse events, each with a text of its own under headings that might be the DLT's."""
    rows = (f"S{n // 5},10,Rash {n},Seen {n}" for n in range(200 * size))
    return csv_file("Subject,Dose,Toxicity seen,Remarks by the nurse", rows)


def distinct_values(size: int) -> bytes:
    """Every column that is read or checked has another value on each row."""
    header = "Subject,Site,Cohort,Visit,Dose,Unit,DLT,Status,Arm,Group,Schedule,AE term,Notes"
    rows = (
        f"S{n // 5},H{n // 5},K{n // 5},Day {n},10 mg x{n},u{n},o{n},s{n},a{n},g{n},q{n},t{n},n{n}"
        for n in range(200 * size)
    )
    return csv_file(header, rows)


def many_subjects(size: int) -> bytes:
    """Subjects with a reduced dose at a second visit, sorted by visit. Some failed screening."""
    rows = (
        f"{n % 7},S{n},{n // 3 + 1},C{cycle}D1,{20 // cycle},No,F,"
        + ("Screen failure" if n % 10 == 9 else "On study")
        for cycle in (1, 2)
        for n in range(99 * size)
    )
    return csv_file("Site,Subject,Cohort,Visit,Dose,DLT,Sex,Status", rows)


def many_visits(size: int) -> bytes:
    """Ten subjects, whose outcome is blank at all but their first visit."""
    rows = (f"S{n % 10},C1D{n // 10 + 2},10,{'' if n >= 10 else 'No'}" for n in range(300 * size))
    return csv_file("Subject,Visit,Dose,DLT", rows)


def many_columns(size: int) -> bytes:
    columns = range(100 * size)
    header = "Subject,Dose,DLT," + ",".join(f"DLT grade {n}x" for n in columns)
    rows = (f"S{n},10,No," + ",".join(f"v{(n + c) % 3}" for c in columns) for n in range(30))
    return csv_file(header, rows)


def many_sheets(size: int) -> bytes:
    """A sheet for each cohort, each with a place that is not yet filled and a row of totals."""
    sheets = (
        [
            ["Subject", "Cohort", "Dose", "DLT", "Sex", "Arm"],
            *([f"S{cohort}-{n}", cohort, 10, "No", "F", "A"] for n in range(3)),
            [None, cohort, 10],
            [f"Total cohort {cohort}", cohort, 30, 0],
        ]
        for cohort in range(1, 30 * size + 1)
    )
    return bytes(xlsx(*sheets))  # type: ignore[no-untyped-call]


def many_forms(size: int) -> bytes:
    """One list of subjects, and other forms about them that are not read."""
    ids = [f"S{n}" for n in range(20)]
    main = [["Subject", "Dose", "DLT"], *([name, 10, "No"] for name in ids)]
    forms = (
        [["Subject", "Status", f"Item {form}"], *([name, "Done", 1] for name in ids)]
        for form in range(20 * size)
    )
    return bytes(xlsx(main, *forms))  # type: ignore[no-untyped-call]


def seconds_in_every_stage(content: bytes) -> float:
    """To import a file unaided, to propose a layout and read by it, and to revise another."""
    design, times = Design.model_validate(DESIGN), []
    plain = {"Subject": "subject", "Dose": "dose", "DLT": "outcome"}
    outdated = ProposedLayout.model_validate({"columns": {h: {"use": u} for h, u in plain.items()}})
    for _ in range(3):
        start = time.process_time()
        document = open_file(content, OPTIONS)
        with suppress(ServiceError):
            interpret(document, design, OPTIONS)
        assert new_layout(document, design, OPTIONS, ()).layout["columns"]
        changed_layout(document, design, outdated)
        times.append(time.process_time() - start)
    return min(times)


def tenfold_growth(card: Scorecard, name: str, write: Callable[[int], bytes]) -> None:
    """A stage whose time grew as the square would give 10."""
    usual, tenfold = seconds_in_every_stage(write(1)), seconds_in_every_stage(write(10))
    card.at_most(f"{name}: time at 10 x the size / 10", tenfold / usual / 10, 2, f"{tenfold:.2f} s")


TENFOLD = {
    "unknown DLT heading": unknown_dlt_heading,
    "distinct values": distinct_values,
    "subjects": many_subjects,
    "visits": many_visits,
    "columns": many_columns,
    "sheets that are read": many_sheets,
    "sheets that are not": many_forms,
}


def against_the_first_release(card: Scorecard, name: str, write: Callable[[int], bytes]) -> None:
    """The releases take turns, and each counts its best of three. It needs the git history."""
    with tempfile.TemporaryDirectory() as folder:
        source = subprocess.check_output(["git", "archive", FIRST_RELEASE, "app", "migrations"])
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        Path(folder, "file").write_bytes(write(10 * MEGABYTE))
        command = [sys.executable, "-c", DRY_RUN, folder, json.dumps(DESIGN)]
        runs = [
            [float(subprocess.check_output(command, cwd=tree)) for tree in (folder, ".")]
            for _ in range(3)
        ]
    first, now = map(min, zip(*runs, strict=True))
    card.at_most(f"{name}: 10 MB, time / that of 1.0.0", now / first, 1.3, f"{now:.2f} s")


def writes_during_an_import(card: Scorecard) -> None:
    content = long(10 * MEGABYTE)
    with fresh_server() as server, ThreadPoolExecutor(1) as pool:
        for name in "BIG", "OTHER":
            server.http.post("/v1/trials", json={"id": name, "design": DESIGN}).raise_for_status()
        start, waits = time.perf_counter(), list[float]()
        upload = pool.submit(server.http.post, "/v1/trials/BIG/import?reason=x", content=content)
        while not upload.done():
            began = time.perf_counter()
            body = {"level": 1, "patients": 1, "dlts": 0, "deviation_reason": "Benchmark"}
            server.http.post("/v1/trials/OTHER/cohorts", json=body).raise_for_status()
            waits.append(time.perf_counter() - began)
            time.sleep(0.05)
        total = time.perf_counter() - start
        upload.result().raise_for_status()
    note = f"{max(waits):.2f} s of {total:.2f} s"
    card.at_most("another trial's slowest write / a 10 MB import", max(waits) / total, 0.25, note)


def main() -> None:
    card = Scorecard()
    against_the_first_release(card, "CSV, a row a visit", long)
    against_the_first_release(card, "CSV, 11 columns to read", listing)
    growth(card, "CSV, 5,000 columns", wide)
    growth(card, "CSV, 60 rows", ever_wider)
    growth(card, "CSV, a row a visit", long)
    growth(card, "ODM", odm)
    for name, write in TENFOLD.items():
        tenfold_growth(card, name, write)
    writes_during_an_import(card)
    card.exit()


if __name__ == "__main__":
    main()
