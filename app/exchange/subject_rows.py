"""Which rows of a file belong to one subject. Sites may each number their subjects from 1."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from app.dosing.fields import name_key
from app.exchange.notation import with_site
from app.exchange.tables import Line


class SubjectRows(NamedTuple):
    name: str  # as the first of the rows spells it, and with its site if sites number the subjects
    lines: list[Line]


class Grouping(NamedTuple):
    subjects: list[SubjectRows]  # in the order of their first rows
    unplaced: list[Line]  # each has no site, and an id that several sites use


def group_by_subject(ids: Mapping[Line, str], sites: Mapping[Line, str] | None = None) -> Grouping:
    """Gather the rows that have the same id.

    `sites` are given if subjects are numbered within each site. A row without a site then goes to
    the only subject with its id.
    """
    subjects: dict[str, SubjectRows] = {}
    keys_by_bare_id: dict[str, set[str]] = defaultdict(set)
    without_a_site = []

    def add(line: Line, key: str, name: str) -> None:
        if key not in subjects:
            subjects[key] = SubjectRows(name, [])
        subjects[key].lines.append(line)

    for line, bare_id in ids.items():
        if sites is None:
            add(line, name_key(bare_id), bare_id)
        elif line in sites:
            name = with_site(sites[line], bare_id)
            add(line, name_key(name), name)
            keys_by_bare_id[name_key(bare_id)].add(name_key(name))
        else:
            without_a_site.append(line)

    unplaced = []
    for line in without_a_site:
        keys = keys_by_bare_id.get(name_key(ids[line]), {name_key(ids[line])})
        if len(keys) == 1:
            add(line, min(keys), ids[line])
        else:
            unplaced.append(line)
    return Grouping(list(subjects.values()), unplaced)
