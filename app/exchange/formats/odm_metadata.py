"""What an ODM file's metadata say of its items: their names, code lists and units."""

import re
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import NamedTuple
from xml.etree.ElementTree import Element

from app.exchange.formats.grid import Cell, tidy

VersionKey = tuple[str, str]  # StudyOID and MetaDataVersionOID
CodeList = dict[str, str | None]  # each code, and its label if it has one
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_MOST_VERSIONS_SEARCHED = 200  # for one item's definition
# A question may end in the item's unit or coding, as in `Dose given (mg/kg)` or `DLT (1=yes)`.
_CLOSING_REMARK = re.compile(r"\([^()]*[/=][^()]*\)\W*$")


@dataclass
class _Version:
    """One MetaDataVersion. What it does not define, it takes from the one that it includes."""

    includes: VersionKey | None = None
    items: dict[str, Element] = field(default_factory=dict)
    code_lists: dict[str, CodeList] = field(default_factory=dict)


class _ItemDefinition(NamedTuple):
    codes: CodeList
    unit_oid: str | None


class Metadata:
    def __init__(self, root: Element) -> None:
        self.versions: dict[VersionKey, _Version] = {}
        self.item_names: dict[str, str] = {}  # by OID, as are the remarks
        self.item_remarks: dict[str, str] = {}
        # By study and OID. The study None stands for any of them.
        self._unit_names: dict[tuple[str | None, str | None], str | None] = {}
        self._definitions = cache(self._find_definitions)
        self._definitions_anywhere = cache(self._find_definitions_anywhere)
        self._lineage = cache(self._find_lineage)

        for study in root.iterfind("{*}Study"):
            study_oid = study.get("OID", "")
            for unit in study.iterfind(".//{*}MeasurementUnit"):
                name = _english_text(unit, "Symbol") or unit.get("Name")
                self._unit_names[study_oid, unit.get("OID")] = name
                self._unit_names[None, unit.get("OID")] = name
            for element in study.iterfind("{*}MetaDataVersion"):
                self.versions[study_oid, element.get("OID", "")] = self._read_version(element)

    def _read_version(self, element: Element) -> _Version:
        version = _Version()
        if (include := element.find("{*}Include")) is not None:
            version.includes = version_key(include)
        for item in element.iterfind("{*}ItemDef"):
            oid = item.get("OID", "")
            version.items[oid] = item
            self.item_names[oid] = item.get("Name", oid)
            question = _english_text(item, "Question") or ""
            if remark := _CLOSING_REMARK.search(question[:200]):
                self.item_remarks[oid] = remark[0]
        for code_list in element.iterfind("{*}CodeList"):
            version.code_lists[code_list.get("OID", "")] = {
                code.attrib["CodedValue"]: _english_text(code, "Decode")
                for code in code_list
                if "CodedValue" in code.attrib
            }
        return version

    def study_of(self, key: VersionKey) -> str:
        """Return the OID of the study to which a version belongs.

        OpenClinica gives each site a StudyOID of its own, whose metadata include the study's.
        """
        lineage = self._lineage(key)
        if not lineage:
            return key[0]
        oldest = lineage[-1]
        study_oid, _ = self.versions[oldest].includes or oldest
        return study_oid

    def cell(self, item: Element, text: str, key: VersionKey) -> Cell:
        """Return the cell for an ItemData's text, with its label and unit from the metadata."""
        definitions = self._definitions(key, item.get("ItemOID", ""))
        code_lists = [definition.codes for definition in definitions if definition.codes]
        labels = dict.fromkeys(codes[text] for codes in code_lists if text in codes)
        doubt = None
        if len(labels) > 1:
            doubt = "The file lacks its MetaDataVersion, and the others decode it differently."
        elif code_lists and not labels and text.isdecimal():
            doubt = "This code is not in the item's code list. Export the metadata too."

        unit_oid = item.get("MeasurementUnitOID") or _referenced_oid(item, "MeasurementUnit")
        if not unit_oid and definitions:
            unit_oid = definitions[0].unit_oid
        unit = self._unit_name(key[0], unit_oid) if unit_oid else None
        return Cell(text, label=next(iter(labels), None), unit=unit, unreadable=doubt)

    def _unit_name(self, study_oid: str, unit_oid: str) -> str:
        """Return a unit's name. If the file does not define it, its OID is often like `MU.mg`."""
        return (
            self._unit_names.get((study_oid, unit_oid))
            or self._unit_names.get((None, unit_oid))
            or unit_oid.rpartition(".")[2]
        )

    def _find_lineage(self, key: VersionKey | None) -> list[VersionKey]:
        """Return a version, the one that it includes, and so on, as far as the file has them."""
        lineage: dict[VersionKey, None] = {}
        while key is not None and key in self.versions and key not in lineage:
            lineage[key] = None
            if len(lineage) == _MOST_VERSIONS_SEARCHED:
                break
            key = self.versions[key].includes
        return list(lineage)

    def _find_definitions(self, key: VersionKey, oid: str) -> list[_ItemDefinition]:
        """Return an item's definition in its own version, or else those in all the others."""
        in_own_version = self._definition_in(key, oid)
        return [in_own_version] if in_own_version else self._definitions_anywhere(oid)

    def _find_definitions_anywhere(self, oid: str) -> list[_ItemDefinition]:
        """Return an item's definitions in all versions. One that is inherited is given once."""
        if oid not in self.item_names:
            return []
        distinct: dict[tuple[int, str | None], _ItemDefinition] = {}
        for key in islice(self.versions, _MOST_VERSIONS_SEARCHED):
            if definition := self._definition_in(key, oid):
                distinct.setdefault((id(definition.codes), definition.unit_oid), definition)
        return list(distinct.values())

    def _definition_in(self, key: VersionKey, oid: str) -> _ItemDefinition | None:
        lineage = [self.versions[ancestor] for ancestor in self._lineage(key)]
        item = next((version.items[oid] for version in lineage if oid in version.items), None)
        if item is None:
            return None
        list_oid = _referenced_oid(item, "CodeList") or ""
        having_the_list = (version for version in lineage if list_oid in version.code_lists)
        codes = next((version.code_lists[list_oid] for version in having_the_list), {})
        return _ItemDefinition(codes, _referenced_oid(item, "MeasurementUnit"))


def version_key(element: Element) -> VersionKey:
    return element.get("StudyOID", ""), element.get("MetaDataVersionOID", "")


def _english_text(element: Element, child: str) -> str | None:
    """Return a child's text in English, or else in the first language that it has."""
    translations = element.findall(f"{{*}}{child}/{{*}}TranslatedText")
    if not translations:
        return None
    english = [text for text in translations if text.get(_LANGUAGE, "").lower().startswith("en")]
    chosen = (english or translations)[0]
    return tidy(chosen.text or "") or None


def _referenced_oid(element: Element, kind: str) -> str | None:
    """Return the OID in an element's CodeListRef or MeasurementUnitRef, if it has one."""
    if len(element) == 0:  # as most have no children, and a search is slow
        return None
    reference = element.find(f"{{*}}{kind}Ref")
    return None if reference is None else reference.get(f"{kind}OID")
