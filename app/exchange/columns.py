"""Which column holds what: by its usual names, or by a parameter."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from app.exchange.options import ImportOptions
from app.exchange.table import Row, Table, quoted, unreadable

# Names are compared without case, spaces or punctuation. A later group of names counts only if
# the file has none from an earlier one, and two columns from one group are ambiguous.
_NAMES = {
    "subject": (
        "usubjid",
        "subject subjectid subjectnumber subjectno subjid",
        "patient patientid patientnumber patientno participant participantid studysubjectid",
        "recordid",
        "subjectkey subjectname record",
    ),
    "cohort": ("cohort cohortid cohortnumber cohortno cohortname",),
    "dose": ("dose exdose doseamount", "dosegiven doseadministered", "assigneddose"),
    "level": ("level doselevel",),
    "unit": ("unit units doseunit doseunits exdosu",),
    "dlt": (
        "dlt dltyn dltfl dltflag anydlt dltoccurred dltoutcome dltstatus doselimitingtoxicity",
        "outcome",
    ),
    "patients": ("patients npatients numberofpatients evaluablepatients subjects", "n"),
    "dlts": ("dlts ndlt ndlts numberofdlts dltcount",),
    "backfill": ("backfill",),
    "order": ("cohortorder",),
    "deviation_reason": ("deviationreason",),
}
_UNIT = re.compile(
    r"(?:^|(?<=dose)|(?<=\W)|_)(?:in )?[(\[]?([mµμunk]?c?g(?:[/_ ]?(?:kg|m\^?[2²]))?)[)\]]?\W*$",
    re.I,
)
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
HEADER_ROWS = 50


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _keys(name: str) -> set[str]:
    """`Dose (mg)` and `dose_mg` both answer to `dose`, and `DLT (Y/N)` to `dlt`."""
    name = name[:200]
    keys = {_key(name), _key(_REMARK.sub("", name))}
    return keys | {_key(_UNIT.sub("", name))} if "dose" in name.lower() else keys


def unit_in_name(name: str) -> str | None:
    remark = _REMARK.search(name[:200])
    found = _UNIT.search(name[:200]) or remark
    return found[1].replace("_", "/") if found else None


def find_columns(table: Table, options: ImportOptions) -> dict[str, int]:
    """The place of each field that the file has."""
    columns, found = table.columns, dict(table.known)
    for field in _NAMES:
        if field not in found and (wanted := getattr(options, f"{field}_column", None)):
            places = [i for i, names in enumerate(columns) if wanted in names] or [
                i for i, names in enumerate(columns) if _key(wanted) in map(_key, names)
            ]
            if not places:
                raise unreadable(f"{field}_column names {quoted(wanted)}, but {_listed(columns)}")
            found[field] = _only(field, places, columns)
    keys = [set().union(*map(_keys, names)) for names in columns]
    for field, groups in _NAMES.items():
        for group in () if field in found else groups:
            places = [
                i for i, k in enumerate(keys) if k & {*group.split()} and i not in found.values()
            ]
            if places:
                found[field] = _only(field, places, columns)
                break
    # With one row a cohort the count may be headed DLT, and with one a subject the outcome DLTs.
    if "subject" not in found and "dlts" not in found and "dlt" in found:
        found["dlts"] = found.pop("dlt")
    if "patients" not in found and "dlt" not in found and "dlts" in found:
        found["dlt"] = found.pop("dlts")
    if not _suffice(set(found)):
        raise unreadable(
            "The file needs the columns subject, dose or level, and dlt; or else dose or level, "
            f"patients and dlts. But {_listed(columns)} Name others with subject_column, "
            "dose_column, dlt_column and the like."
        )
    return found


def header_score(names: Iterable[str], options: ImportOptions) -> int:
    """How many fields a row names, were it the header."""
    keys = set().union(*map(_keys, names))
    wanted = {field: getattr(options, f"{field}_column", None) for field in _NAMES}
    return sum(
        bool(keys & ({_key(name)} if name else {*" ".join(_NAMES[field]).split()}))
        for field, name in wanted.items()
    )


def below_header(kind: str, rows: Iterator[Row], options: ImportOptions) -> tuple[int, Table]:
    """A grid as a table, with its header's score. Titles above the header are passed over."""
    top = list(islice((row for row in rows if row.cells), HEADER_ROWS))
    if not top:
        return -1, Table(kind, [], [])
    scores = [header_score((cell.text for cell in row.cells.values()), options) for row in top]
    place = scores.index(max(scores))
    header = top[place].cells
    columns = [(header[i].text if i in header else "",) for i in range(max(header) + 1)]

    def body() -> Iterator[Row]:
        for source in top[place + 1 :], rows:
            for row in source:
                # Exports that were pasted together repeat the header.
                if row.cells and row.cells != header:
                    yield row._replace(overflows=kind == "csv" and max(row.cells) >= len(columns))

    return scores[place], Table(kind, columns, body())


def _suffice(fields: set[str]) -> bool:
    outcomes = fields >= {"subject", "dlt"} or fields >= {"patients", "dlts"}
    return outcomes and bool(fields & {"dose", "level"})


def _only(field: str, places: list[int], columns: Sequence[tuple[str, ...]]) -> int:
    if len(places) > 1:
        names = " and ".join(quoted(columns[place][0]) for place in places[:5])
        raise unreadable(f"{names} could each be the {field}: rename one, or give {field}_column.")
    return places[0]


def _listed(columns: Sequence[tuple[str, ...]]) -> str:
    names = [quoted(names[0]) for names in columns if names[0]]
    return (
        f"the file has {', '.join(names[:40]) or 'no columns'}{', …' if len(names) > 40 else ''}."
    )
