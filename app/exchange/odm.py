"""CDISC ODM 1.3 ClinicalData, as a table: a row for each item group, a column for each item."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from app.dosing.entries import name_key
from app.exchange.options import ImportOptions
from app.exchange.table import Cell, Row, Table, quoted, tidy, unreadable
from app.platform.errors import TooLargeError

MAX_TAGS = 600_000
# Rave and OpenClinica put the number that people know beside an opaque SubjectKey.
_SUBJECT_ATTRIBUTES = ("subjectname", "studysubjectid", "subjectkey")
_NESTING = ("SubjectData", "StudyEventData", "FormData", "ItemGroupData", "ItemData")


@dataclass
class _Node:
    """What stands at one place in a subject's data once all its transactions are applied."""

    children: dict[tuple[str, ...], "_Node"] = field(default_factory=lambda: defaultdict(_Node))
    items: list[tuple[int, Element]] = field(default_factory=list)

    def all_items(self) -> Iterator[tuple[int, Element]]:
        yield from self.items
        for child in self.children.values():
            yield from child.all_items()


class _Document:
    def __init__(self, root: Element) -> None:
        self.transactional = root.get("FileType") == "Transactional"
        self.rows = {group: n for n, group in enumerate(root.iterfind(".//{*}ItemGroupData"), 1)}
        self.items = {item.get("OID", ""): item for item in root.iterfind(".//{*}ItemDef")}
        self.units = {u.get("OID"): u.get("Name") for u in root.iterfind(".//{*}MeasurementUnit")}
        self.labels = {
            (codes.get("OID"), code.get("CodedValue")): code.findtext("{*}Decode/{*}TranslatedText")
            for codes in root.iterfind(".//{*}CodeList")
            for code in codes
        }

    def apply(self, element: Element, node: _Node, depth: int = 0, row: int = 0) -> None:
        """Apply an element of `_NESTING[depth]`, and all that it holds, to its place."""
        action = element.get("TransactionType")
        if action == "Remove":
            node.children.clear()
            node.items.clear()
        elif _NESTING[depth] == "ItemData":
            # In a snapshot, a second value is no update: if it differs, that is a fault.
            if self.transactional or action in ("Update", "Upsert"):
                node.items.clear()
            node.items.append((row, element))
        else:
            for child in element:
                kind = _local(child.tag)
                kind = "ItemData" if kind.startswith("ItemData") else kind  # ItemDataString…
                if kind in _NESTING[depth + 1 :]:
                    stem = kind.removesuffix("Data")
                    place = kind, child.get(f"{stem}OID", ""), child.get(f"{stem}RepeatKey", "1")
                    inner = _NESTING.index(kind)
                    self.apply(child, node.children[place], inner, self.rows.get(child, row))

    def cell(self, item: Element) -> Cell | None:
        text = tidy(item.get("Value", item.text or ""))
        if not text or item.get("IsNull") == "Yes":
            return None
        definition = self.items.get(item.get("ItemOID", ""), Element("ItemDef"))
        codes = _reference(definition, "CodeList")
        unit = item.get("MeasurementUnitOID") or _reference(item, "MeasurementUnit")
        unit = unit or _reference(definition, "MeasurementUnit")
        label = tidy(self.labels.get((codes, text)) or "") or None
        return Cell(text, label, unit and (self.units.get(unit) or unit.rpartition(".")[2]))

    def names(self, oid: str) -> tuple[str, ...]:
        name = self.items[oid].get("Name", oid) if oid in self.items else oid
        return oid, oid.rpartition(".")[2], name


def read_odm(text: str, options: ImportOptions) -> Table:
    root = _parse(text)
    document = _Document(root)
    data: dict[str, _Node] = defaultdict(_Node)
    attributes: dict[str, dict[str, str]] = defaultdict(dict)
    for subject in root.iterfind("{*}ClinicalData/{*}SubjectData"):
        given = {_local(name).casefold(): tidy(value) for name, value in subject.items()}
        key = given.get("subjectkey") or given.get("subjectname")
        if not key:
            raise unreadable("A SubjectData has no SubjectKey, which ODM requires.")
        attributes[key] |= given
        document.apply(subject, data[key])

    wanted = (options.subject_column or "").rpartition(":")[2].casefold()
    places: dict[str, int] = {}
    rows: list[Row] = []
    owners: dict[str, str] = {}
    for key, node in data.items():
        groups: dict[int, list[Row]] = defaultdict(list)
        choices = (wanted,) if wanted else _SUBJECT_ATTRIBUTES
        name = next(filter(None, map(attributes[key].get, choices)), None)
        for number, item in node.all_items():
            oid = item.get("ItemOID", "")
            place = places.setdefault(oid, len(places) + 1)
            if cell := document.cell(item):
                if not groups[number] or place in groups[number][-1].cells:
                    groups[number].append(Row(number, {}))
                groups[number][-1].cells[place] = cell
                if wanted in map(str.casefold, document.names(oid)):
                    name = name or cell.text
        if name and owners.setdefault(name_key(name), key) != key:
            raise unreadable(
                f"Two subjects are both named {quoted(name)}. Give subject_column=SubjectKey, or "
                "an item that tells them apart."
            )
        who = {0: Cell(name)} if name else {}
        rows += [Row(row.number, who | row.cells) for same in groups.values() for row in same]
    if wanted and rows and not owners:
        raise unreadable(f"subject_column names {quoted(wanted)}, which no subject has.")
    # An item that nobody has a value for yet is a column all the same.
    oids = [*places, *(oid for oid in document.items if oid not in places)]
    return Table("odm", [("SubjectKey",), *map(document.names, oids)], rows, known={"subject": 0})


def _parse(text: str) -> Element:
    if text.count("<") > MAX_TAGS:
        raise TooLargeError("The XML has too many elements. Export only the DLT data.")
    try:
        root: Element = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise unreadable("The XML has a DOCTYPE or entities, which ODM never needs.") from None
    except ParseError as error:
        raise unreadable(f"The XML is not well formed: {error}.") from None
    if _local(root.tag) != "ODM" or root.find("{*}ClinicalData") is None:
        raise unreadable("The XML is not CDISC ODM with ClinicalData. Export the data too.")
    return root


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _reference(element: Element, kind: str) -> str | None:
    found = element.find(f"{{*}}{kind}Ref")
    return None if found is None else found.get(f"{kind}OID")
