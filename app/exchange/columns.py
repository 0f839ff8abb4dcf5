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
    "site": ("site siteid sitenumber siteno", "centre center", "redcapdataaccessgroup"),
    "cohort": ("cohort cohortid cohortnumber cohortno cohortname",),
    "dose": ("dose exdose doseamount", "dosegiven doseadministered", "assigneddose"),
    "level": ("level doselevel",),
    "unit": ("unit units doseunit doseunits exdosu",),
    "dlt": (
        "dlt dltyn dltfl dltflag anydlt dltoccurred dltoutcome dltstatus doselimitingtoxicity",
        "outcome",
    ),
    "patients": ("patients npatients numberofpatients evaluablepatients subjects",),
    "dlts": ("dlts ndlt ndlts numberofdlts dltcount",),
    "evaluable": ("evaluable dltevaluable evaluablefordlt",),
    "pending": ("pending",),
    "backfill": ("backfill",),
    "order": ("cohortorder",),
    "deviation_reason": ("deviationreason",),
}
_UNIT = re.compile(
    r"(?:^|(?<=dose)|[\W_])(?:in )?"
    r"((?:[mµμunk]?c?g|[mk]?iu|[mµμu]l|c?gy|[kmg]bq|[mµμu]ci|[mµμun]mol|cells|units?(?=/))"
    r"(?:[/_ ](?:kg|m\^?[2²]|day))*)(?![a-z0-9])",
    re.I,
)
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
HEADER_ROWS = 50
SUFFICIENT = 100  # the score of a header that has all that an import needs


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _keys(name: str) -> set[str]:
    """`Dose (mg)` and `dose_mg` both answer to `dose`, and `DLT (Y/N)` to `dlt`."""
    name = name[:200]
    keys = {_key(name), _key(_REMARK.sub("", name))}
    return keys | {_key(_UNIT.sub("", name))} if "dose" in name.lower() else keys


def unit_in_name(name: str) -> str | None:
    """All of a bracket that holds a unit, as in `Dose (10^6 cells/kg)`; or that of `dose_mg`."""
    for bracket in re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]", name[:200]):
        if "/" in bracket or _UNIT.search(bracket):
            return str(bracket)
    found = _UNIT.search(name[:200])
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
    _settle(found, table, keys, options)
    if not _suffice(set(found)):
        raise unreadable(
            "The file needs the columns subject, dose or level, and dlt; or else dose or level, "
            f"patients and dlts. But {_listed(columns)} Name others with subject_column, "
            "dose_column, dlt_column and the like."
        )
    return found


def _settle(
    found: dict[str, int], table: Table, keys: list[set[str]], options: ImportOptions
) -> None:
    """Names whose meaning depends on the other columns."""
    # `Dose level (mg)` holds amounts.
    if (
        "level" in found
        and not options.level_column
        and unit_in_name(table.columns[found["level"]][0])
    ):
        found.setdefault("dose", found.pop("level"))
    # With counts, a record of REDCap is a cohort.
    if "patients" in found and "subject" in found and "recordid" in keys[found["subject"]]:
        del found["subject"]
    if "subject" not in found:
        lone_n = [place for place, names in enumerate(keys) if "n" in names]
        if "evaluable" in found:
            found["patients"] = found.pop("evaluable")
        elif lone_n:
            found.setdefault("patients", _only("patients", lone_n, table.columns))
        if "dlt" in found:
            found.setdefault("dlts", found.pop("dlt"))
    elif "patients" not in found and "dlts" in found:
        found.setdefault("dlt", found.pop("dlts"))


def header_score(names: Iterable[str], options: ImportOptions) -> int:
    """How many fields a row names, were it the header."""
    keys = set().union(*map(_keys, names))
    wanted = {field: getattr(options, f"{field}_column", None) for field in _NAMES}
    fields = {
        field
        for field, name in wanted.items()
        if keys & ({_key(name)} if name else {*" ".join(_NAMES[field]).split()})
    }
    who = "n" in keys or fields & {"subject", "patients", "evaluable"}
    enough = who and fields & {"dose", "level"} and fields & {"dlt", "dlts"}
    return SUFFICIENT if enough else len(fields)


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
