"""Which column names the subjects, and whose each row is. Sites may each number theirs from 1."""

from collections import Counter, defaultdict
from collections.abc import Collection

from app.dosing.fields import name_key
from app.exchange.faults import quoted
from app.exchange.inference.candidates import Candidate
from app.exchange.inference.columns import NAMED, Guess
from app.exchange.inference.heading_words import LOOSE, key
from app.exchange.inference.survey import Person, Rule, Survey
from app.exchange.inference.visits import Visits
from app.exchange.layout import DOSES
from app.exchange.notation import FOOTNOTE_MARKS, cohort_key, shape, with_site
from app.exchange.tables import Line

# In Rave's and InForm's views, a database key stands before the number that people use.
_KEYS = ("subjectid", "patientid")
_NUMBERS = ("subject", "subjectname", "subjectnumber", "subjectnumberstr", "patientnumber")


def settle_names(survey: Survey, found: Candidate) -> None:
    """Two columns with equal claims may differ in spelling, but not in whom they tell apart."""
    for field in "subject", "cohort":
        for other in found.columns.fields[field][1:]:
            first = found.columns.fields[field][0]
            if other.rank == first.rank < LOOSE and not _tell_the_same_apart(found, first, other):
                survey.questions.stop(
                    f"{quoted(first.name)} and {quoted(other.name)} could each be the {field}: "
                    f"rename one, or give {field}_column."
                )
            found.columns.drop(other)


def _tell_the_same_apart(found: Candidate, one: Guess, other: Guess) -> bool:
    lines = (line for line in found.table.lines if not line.is_lone)
    cells = {(one.cells.get(line), other.cells.get(line)) for line in lines}
    pairs = {tuple(cohort_key(cell and cell.text) for cell in pair) for pair in cells}
    if one.name == other.name:  # the same heading twice may be two lists side by side
        return all(a == b for a, b in pairs)
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def prefer_subject(survey: Survey, found: Candidate, recorded: Collection[str]) -> None:
    """The id that people use. But a trial keeps to the ids that it holds, or they would double."""
    columns = found.columns.fields["subject"]
    if len(columns) < 2 or (first := columns[0]).rank == NAMED:
        return
    alike = [other for other in columns[1:] if _tell_the_same_apart(found, first, other)]
    ids = {c: {name_key(cell.text) for cell in c.cells.values()} for c in (first, *alike)}
    is_key = key(first.name) in _KEYS and all(map(str.isdecimal, ids[first]))
    numbers = [
        c for c in alike if is_key and key(c.name) in _NUMBERS and "a" not in map(shape, ids[c])
    ]
    forms = {(shape(name), len(name)) for name in recorded}
    telling = {name for name in recorded if len(name) > 2}

    def claim(column: Guess) -> tuple[int, int, bool]:
        held = len(ids[column].intersection(recorded if column is first else telling))
        # A file of new subjects shares no id with the trial, but its ids look like the trial's.
        own = {(shape(name), len(name)) for name in ids[column] if column in (first, *numbers)}
        gap = min((abs(m - n) for a, m in own for b, n in forms if a == b), default=100)
        return held, -gap, column in numbers and not recorded

    chosen = max(ids, key=claim)
    if numbers and chosen is first:
        survey.questions.ask(
            f"{quoted(first.name)} is the database's key, and {quoted(numbers[0].name)} the number "
            "that people use. The trial holds the keys, so they are kept. To change, first correct "
            "the recorded ids.",
            first.column.heading,
        )
    found.columns.prefer(chosen)


def gather(survey: Survey) -> list[Person]:
    """The subjects in order of their first rows, and then each row of counts."""
    by_id: dict[str, Person] = {}
    subjects = survey.cells("subject")
    for line, name in survey.subject_keys().items():
        if name not in by_id:
            by_id[name] = Person(subjects[line].text, [])
        by_id[name].lines.append(line)
    places = {found.table: place for place, found in enumerate(survey.tables)}
    for person in by_id.values() if len(places) > 1 else ():
        person.lines.sort(key=lambda line: places[line.table])
    sites = {line: cell.text for line, cell in survey.cells("site").items()}
    records = {person: _by_site(person, sites) for person in by_id.values()}
    shared = [person for person, own in records.items() if len(own) > 1]
    is_by_site = bool(survey.options.site_column)
    if shared and not is_by_site:
        is_by_site = len(by_id) > 1 and _are_namesakes(survey, {p: records[p] for p in shared})
        for person in shared:
            _say_shared(survey, person, records[person], is_by_site)
    for column in survey.firsts("site"):
        survey.use(column, Rule("site", settings={"numbers_subjects": True} if is_by_site else {}))
    people = []
    for person, own in records.items():
        if len(own) > 1 and is_by_site:
            people += [Person(with_site(site, person.id), lines) for site, lines in own.items()]
        elif len(own) < 2:
            people.append(person)
    is_marked = any(person.id.endswith(FOOTNOTE_MARKS) for person in by_id.values())
    for column in survey.firsts("subject"):
        survey.use(column, Rule("subject", settings={"verbatim": True} if is_marked else {}))
    counts = survey.cells("patients")
    return people + [Person("", [ln]) for ln in survey.lines if ln in counts and ln not in subjects]


def warn_of_odd_ids(survey: Survey, people: list[Person]) -> None:
    """A test record, or an id with a footnote's mark."""
    ids = [person.id for person in people if person.id]
    shapes = Counter(map(shape, ids))
    usual, count = shapes.most_common(1)[0] if ids else ("", 0)
    has_a_rule = count >= 3 and len(ids) - count <= max(1, len(ids) // 5)
    for name in ids:
        if name.endswith(FOOTNOTE_MARKS) or (has_a_rule and shape(name) != usual):
            message = "Counted, though unlike the other ids: {}. A layout can skip one."
            survey.questions.warn("ids_unlike", message, "subject", name)


def _by_site(person: Person, sites: dict[Line, str]) -> dict[str, list[Line]]:
    spellings: dict[str, str] = {}
    own = defaultdict(list)
    for line in filter(sites.__contains__, person.lines if sites else ()):
        own[spellings.setdefault(cohort_key(sites[line]), sites[line])].append(line)
    return own


def _are_namesakes(survey: Survey, shared: dict[Person, dict[str, list[Line]]]) -> bool:
    """Whether each site has a whole record under each id. One who moved has a part at each."""
    begun, events = survey.cells("cohort", "status", *DOSES).keys(), survey.cells("event").keys()
    visits = Visits(survey).by_line
    return all(
        all(with_site(site, person.id) != person.id for site in sites)
        and not any(map(begun.isdisjoint, sites.values()))
        and events.isdisjoint(person.lines)  # the site may be that of an adverse event
        and set.intersection(*(set(map(visits.get, record)) for record in sites.values()))
        for person, sites in shared.items()
    )


def _say_shared(
    survey: Survey, person: Person, sites: dict[str, list[Line]], are_namesakes: bool
) -> None:
    if are_namesakes:
        message = (
            "Sites share ids, as with {}. They were taken for different people, and every id was "
            "given its site."
        )
        return survey.questions.warn("ids_by_site", message, "subject", person.id)
    (site, [first, *_]), (_, [second, *_]), *_ = sites.items()
    name = next(c for c in survey.firsts("site") if second in c.cells).name[:100]
    return survey.fault(
        second,
        "site",
        f"This disagrees with row {first.number}, where subject {person.id} is at site "
        f"{quoted(site)}. If they are two people, give site_column={name}; if one, "
        f"ignore_columns={name}.",
    )
