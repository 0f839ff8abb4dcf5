"""CDISC ODM 1.3 ClinicalData, as a grid: a row for each item group, a column for each item."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from app.dosing.fields import name_key
from app.exchange.faults import quoted, unreadable
from app.exchange.formats.grid import Cell, Grid, Row
from app.exchange.formats.odm_metadata import Metadata, version_key
from app.exchange.formats.odm_transactions import Node, OdmSubject, Transactions
from app.faults import Fault, Phrase, Remedy

# Rave and OpenClinica put the number that people know beside an opaque SubjectKey.
_NAMING_ATTRIBUTES = ("subjectname", "studysubjectid", "subjectkey")
# These columns come from the file's structure, and stand before those of the items.
_STRUCTURE_COLUMNS = {
    "SubjectKey": "subject",
    "SiteRef": "site",
    "StudyOID": "study",
    "Status": "status",
    "StudyGroupName": "arm",
    "StudyEventOID": "visit",
    "FormOID": "form",
}

_IS_ODM_2 = Fault("odm_2", "The file is ODM 2.0. Export it as ODM 1.3, or as CSV.")
_NO_CLINICAL_DATA = Fault(
    "no_clinical_data", "The XML is not CDISC ODM with ClinicalData. Export the data too."
)


@dataclass
class _ItemGroup:
    """The values that one ItemGroupData element gave, and that no later transaction replaced."""

    row_number: int
    visit: str
    form: str
    removed: str | None
    # The cells of one row, by column. If an item has a second value, that begins another row of
    # the same number, so that the reader will find it if the two disagree.
    rows: list[dict[int, Cell]] = field(default_factory=lambda: [{}])

    def add(self, column: int, cell: Cell) -> None:
        if column in self.rows[-1]:
            self.rows.append({})
        self.rows[-1][column] = cell


def read_odm(root: Element, subject_name: str | None) -> Grid:
    """Return an ODM file's data as one grid.

    `subject_name` is the attribute or item that names the subjects, if it is not the usual one.
    """
    if root.get("ODMVersion", "").startswith("2"):
        raise unreadable(_IS_ODM_2)
    if root.find("{*}ClinicalData") is None:
        raise unreadable(_NO_CLINICAL_DATA)
    transactions = _apply_transactions(root)
    item_headings = _item_headings(transactions)
    columns = {oid: n for n, oid in enumerate(item_headings, start=len(_STRUCTURE_COLUMNS))}

    named_by = (subject_name or "").rpartition(":")[2].casefold()  # without a prefix like mdsol:
    naming_columns = {
        columns[oid]
        for oid, headings in item_headings.items()
        if named_by and named_by in map(str.casefold, headings)
    }
    rows: list[Row] = []
    names_in_use: set[tuple[str, str, str]] = set()
    for subject in transactions.subjects:
        groups = _item_groups(subject, columns)
        name = _name_in_attributes(subject, named_by) or _name_in_items(groups, naming_columns)
        if name and not subject.data.removed:
            name_at_site = subject.study, subject.site, name_key(name)
            if name_at_site in names_in_use:
                raise unreadable(_shared_name(name))
            names_in_use.add(name_at_site)
        rows += _rows(subject, name, groups)
    if named_by and rows and not names_in_use:
        raise unreadable(_nobody_named_by(named_by))

    return Grid(
        rows=lambda: rows,
        headings=[*((name,) for name in _STRUCTURE_COLUMNS), *item_headings.values()],
        known=dict(enumerate(_STRUCTURE_COLUMNS.values())),
    )


def _apply_transactions(root: Element) -> Transactions:
    transactions = Transactions(root, Metadata(root))
    version = "", ""
    for block in root.iterfind("{*}ClinicalData"):
        if block.get("StudyOID"):  # a block without one goes on from the one before
            version = version_key(block)
        for element in block.iterfind("{*}SubjectData"):
            transactions.apply(element, version)
    return transactions


def _item_headings(transactions: Transactions) -> dict[str, tuple[str, ...]]:
    """Return, by OID, the headings that each item answers to.

    An item that the metadata define is a column even if nobody has a value for it yet.
    """
    metadata = transactions.metadata
    headings: dict[str, tuple[str, ...]] = {}
    for oid, name in (transactions.item_names | metadata.item_names).items():
        oid_without_form = oid.rpartition(".")[2]
        headings[oid] = oid, oid_without_form, name
        if oid in metadata.item_remarks:
            headings[oid] += (f"{name} {metadata.item_remarks[oid]}",)
    return headings


def _item_groups(subject: OdmSubject, columns: dict[str, int]) -> list[_ItemGroup]:
    """Gather a subject's values by the element that gave them. Removed ones are kept apart."""
    groups: dict[tuple[int, bool], _ItemGroup] = {}

    def collect(node: Node, path: dict[str, str], removed: str | None) -> None:
        """`path` has the OID of the node and of each that it lies in, by their kinds."""
        removed = removed or node.removed
        for row_number, cell in node.values:
            key = row_number, bool(removed)
            if key not in groups:
                visit, form = path.get("StudyEvent", ""), path.get("Form", "")
                groups[key] = _ItemGroup(row_number, visit, form, removed)
            if cell:
                groups[key].add(columns[path["Item"]], cell)
        for (kind, oid, repeat_key), child in node.children.items():
            is_repeated_visit = kind == "StudyEvent" and repeat_key != "1"
            name = f"{oid} {repeat_key}" if is_repeated_visit else oid
            collect(child, path | {kind: name}, removed)
        for earlier in node.deleted:
            collect(earlier, path, removed)

    collect(subject.data, {}, None)
    return list(groups.values())


def _name_in_attributes(subject: OdmSubject, named_by: str) -> str:
    attribute_names = [named_by] if named_by else _NAMING_ATTRIBUTES
    for attribute in attribute_names:
        if name := subject.attributes.get(attribute):
            return name
    return ""


def _name_in_items(groups: list[_ItemGroup], naming_columns: set[int]) -> str:
    for group in groups:
        for cells in group.rows:
            for column in naming_columns & cells.keys():
                return cells[column].text
    return ""


def _rows(subject: OdmSubject, name: str, groups: list[_ItemGroup]) -> Iterator[Row]:
    status = subject.attributes.get("subjectstatus") or subject.attributes.get("status", "")
    for group in groups:
        # In the order of _STRUCTURE_COLUMNS.
        texts = name, subject.site, subject.study, status, subject.arm, group.visit, group.form
        structure = {column: Cell(text) for column, text in enumerate(texts) if text}
        for cells in group.rows:
            yield Row(group.row_number, structure | cells, removed=group.removed)


def _shared_name(name: str) -> Fault:
    remedy = Remedy(
        api="Give subject_column=SubjectKey, or an item that tells them apart.",
        page="Give each a name of their own in the source system, and export the file again.",
    )
    template = "Two subjects are both named {name}."
    return Fault("shared_subject_name", template, remedy, name=quoted(name))


def _nobody_named_by(named_by: str) -> Fault:
    return Fault(
        "no_subject_names",
        "{setting} {name}, which no subject has.",
        setting=Phrase(api="subject_column names", page="The layout takes each patient's id from"),
        name=quoted(named_by),
    )
