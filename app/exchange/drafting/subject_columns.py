"""Which column names the subjects, and whether each site numbers its own from 1."""

from collections import defaultdict
from collections.abc import Collection

from app.dosing.fields import name_key
from app.exchange.drafting.candidates import CandidateTable
from app.exchange.drafting.columns import NAMED, GuessedColumn
from app.exchange.drafting.draft import DraftRule, LayoutDraft, visits_under
from app.exchange.faults import quoted
from app.exchange.layout import DOSES
from app.exchange.notation import FOOTNOTE_MARKS, cohort_key, shape, with_site
from app.exchange.subject_rows import SubjectRows, group_by_subject
from app.exchange.tables import Line
from app.exchange.vocabulary.heading_hints import DATABASE_KEYS, SUBJECT_NUMBERS
from app.exchange.vocabulary.headings import LOOSE, heading_key
from app.faults import Fault, Remedy

RowsBySite = dict[str, list[Line]]
_IDS_BY_SITE = Fault(
    "ids_by_site",
    "Sites share ids, as with {which}. They were taken for different people, and every id was "
    "given its site.",
)


def prefer_subject_column(
    draft: LayoutDraft, candidate: CandidateTable, recorded: Collection[str]
) -> None:
    """Of several columns of ids, choose the number that people use.

    But a trial keeps to the kind of id that it has recorded, or its subjects would be doubled.
    """
    columns = candidate.columns.of("subject")
    if len(columns) < 2 or columns[0].rank == NAMED:
        return
    first = columns[0]
    alike = [other for other in columns[1:] if _tell_the_same_apart(first, other)]
    ids = {c: {name_key(cell.text) for cell in c.cells.values()} for c in (first, *alike)}
    numbers = []  # the columns that people use, beside a first that is the database's key
    if heading_key(first.name) in DATABASE_KEYS and all(map(str.isdecimal, ids[first])):
        numbers = [
            column
            for column in alike
            if heading_key(column.name) in SUBJECT_NUMBERS and "a" not in map(shape, ids[column])
        ]
    recorded_forms = {(shape(name), len(name)) for name in recorded}
    long_ids = {name for name in recorded if len(name) > 2}  # a short one may match by chance

    def claim(column: GuessedColumn) -> tuple[int, int, bool]:
        shared = len(ids[column].intersection(recorded if column is first else long_ids))
        # A file of new subjects shares no id with the trial, but its ids look like the trial's.
        gaps = [100]
        if column is first or column in numbers:
            for its_shape, length in {(shape(name), len(name)) for name in ids[column]}:
                gaps += [abs(length - n) for other, n in recorded_forms if other == its_shape]
        return shared, -min(gaps), column in numbers and not recorded

    chosen = max(ids, key=claim)
    candidate.columns.prefer(chosen)
    if numbers and chosen is first:
        fault = Fault(
            "keys_kept",
            "{key} is the database's key, and {number} the number that people use. The trial holds "
            "the keys, so they are kept. To change, first correct the recorded ids.",
            key=quoted(first.name),
            number=quoted(numbers[0].name),
        )
        draft.doubts.ask(fault, first.heading)


def keep_one_column_of_names(draft: LayoutDraft, candidate: CandidateTable) -> None:
    """Drop all but one column for the subject, and for the cohort.

    Two with equally plain headings may differ in spelling, but not in whom they tell apart.
    """
    for field in "subject", "cohort":
        columns = candidate.columns.of(field)
        for other in columns[1:]:
            first = columns[0]
            are_equally_plain = other.rank == first.rank and first.rank < LOOSE
            if are_equally_plain and not _tell_the_same_apart(first, other):
                draft.doubts.stop(
                    Fault(
                        "two_columns_of_names",
                        "{first} and {other} could each be the {field}:",
                        Remedy(
                            api=f"rename one, or give {field}_column.",
                            page="check what each is used as.",
                        ),
                        first=quoted(first.name),
                        other=quoted(other.name),
                        field=field,
                    )
                )
            candidate.columns.drop(other)


def _tell_the_same_apart(one: GuessedColumn, other: GuessedColumn) -> bool:
    lines = (line for line in one.table.lines if not line.is_lone)
    cells = {(one.cells.get(line), other.cells.get(line)) for line in lines}
    pairs = {tuple(cohort_key(cell.text if cell else None) for cell in pair) for pair in cells}
    if one.name == other.name:  # the same heading twice may be two lists side by side
        return all(a == b for a, b in pairs)
    # Each value of either column must go with just one value of the other.
    return all(len({pair[side] for pair in pairs}) == len(pairs) for side in (0, 1))


def draft_subject_rules(draft: LayoutDraft) -> list[SubjectRows]:
    """Draft the rules for the subject and the site. Returns the rows of each id under them."""
    cells = draft.cells("subject")
    ids = {line: cells[line].text for line in draft.lines if line in cells}
    sites = {line: cell.text for line, cell in draft.cells("site").items()}
    subjects = group_by_subject(ids).subjects
    at_several_sites = {
        name: by_site for name, lines in subjects if len(by_site := _by_site(lines, sites)) > 1
    }

    is_by_site = bool(draft.options.site_column)
    if at_several_sites and not is_by_site:
        is_by_site = len(subjects) > 1 and _are_namesakes(draft, subjects, at_several_sites)
        for name, by_site in at_several_sites.items():
            if is_by_site:
                draft.doubts.warn_about("subject", name, _IDS_BY_SITE)
            else:
                _refuse_two_sites(draft, name, by_site)

    for column in draft.firsts("site"):
        draft.use(
            column, DraftRule("site", settings={"numbers_subjects": True} if is_by_site else {})
        )
    has_footnotes = any(subject.name.endswith(FOOTNOTE_MARKS) for subject in subjects)
    for column in draft.firsts("subject"):
        draft.use(
            column, DraftRule("subject", settings={"verbatim": True} if has_footnotes else {})
        )
    if is_by_site:
        return group_by_subject(ids, sites).subjects
    return [subject for subject in subjects if subject.name not in at_several_sites]


def _by_site(lines: list[Line], sites: dict[Line, str]) -> RowsBySite:
    """Group those of a subject's rows that have a site, under its first spelling."""
    first_spellings: dict[str, str] = {}
    by_text = defaultdict(list)
    for line in filter(sites.__contains__, lines):
        by_text[sites[line]].append(line)
    by_site: RowsBySite = defaultdict(list)
    for text, at_the_site in by_text.items():
        by_site[first_spellings.setdefault(cohort_key(text), text)] += at_the_site
    return by_site


def _are_namesakes(
    draft: LayoutDraft, subjects: list[SubjectRows], at_several_sites: dict[str, RowsBySite]
) -> bool:
    """Return whether each site has a whole record under each id. One who moved has part at each."""
    begins_a_record = draft.cells("cohort", "status", *DOSES).keys()
    events = draft.cells("event").keys()
    visits = visits_under(draft.columns("visit"))
    for name, lines in subjects:
        by_site = at_several_sites.get(name)
        if not by_site:
            continue
        if any(with_site(site, name) == name for site in by_site):
            return False  # the id has its site in it already
        if not events.isdisjoint(lines):
            return False  # the site may be that of an adverse event, in the body
        if any(begins_a_record.isdisjoint(record) for record in by_site.values()):
            return False
        if not set.intersection(*(set(map(visits.get, record)) for record in by_site.values())):
            return False  # the visits go on from one site to the next
    return True


def _refuse_two_sites(draft: LayoutDraft, name: str, by_site: RowsBySite) -> None:
    site, other_site, *_ = by_site
    first, second = by_site[site][0], by_site[other_site][0]
    [column] = draft.candidate(second.table).columns.firsts("site")
    fault = Fault(
        "subject_at_two_sites",
        "This disagrees with row {row}, where subject {subject} is at site {site}.",
        Remedy(
            api=f"If they are two people, give site_column={column.name[:100]}; if one, "
            f"ignore_columns={column.name[:100]}.",
            page="If they are two people, tick “Patients are numbered within each site” for this "
            "column; if one, ignore the column.",
        ),
        row=first.number,
        subject=name,
        site=quoted(site),
    )
    draft.fault(second, column, fault)
