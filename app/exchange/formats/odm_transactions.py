"""Applies an ODM file's transactions in order, to find what remains of each subject's data."""

from collections import defaultdict
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from app.exchange.faults import quoted, unreadable
from app.exchange.formats.grid import Cell, tidy
from app.exchange.formats.markup import attributes, local_name
from app.exchange.formats.odm_metadata import Metadata, VersionKey
from app.faults import Fault

# The kinds of element that hold data, from the outside in.
_NESTING = ("Subject", "StudyEvent", "Form", "ItemGroup", "Item")
# The attributes, and their values, by which a system exports what was removed in it.
_REMOVAL_MARKS = {
    "Status": ("removed", "auto-removed", "invalid"),  # OpenClinica
    "Removed": ("yes",),  # OpenClinica
    "Deleted": ("yes",),  # Rave
    "SubjectActive": ("no",),  # Rave
}
_NO_SUBJECT_KEY = Fault("no_subject_key", "A SubjectData has no SubjectKey, which ODM requires.")


@dataclass
class Node:
    """A subject, or an event, form, item group or item of theirs."""

    # By kind, OID and repeat key.
    children: dict[tuple[str, str, str], "Node"] = field(default_factory=lambda: defaultdict(Node))
    # An item's values, each with the number of its row. None is a value that was left blank.
    values: list[tuple[int, Cell | None]] = field(default_factory=list)
    removed: str | None = None  # the mark that says so, such as `Deleted="Yes"`
    deleted: list["Node"] = field(default_factory=list)  # what was here before each Remove

    def delete(self) -> None:
        """Empty the node, but keep what it held, so that those rows can be reported as left out."""
        self.deleted.append(Node(self.children, self.values, removed='TransactionType="Remove"'))
        self.children = defaultdict(Node)
        self.values = []


@dataclass
class OdmSubject:
    study: str
    site: str
    arm: str = ""
    attributes: dict[str, str] = field(default_factory=dict)  # by name, in lower case
    data: Node = field(default_factory=Node)


class Transactions:
    """The subjects of a file, as the SubjectData elements applied so far have left them."""

    def __init__(self, root: Element, metadata: Metadata) -> None:
        self.metadata = metadata
        self.subjects: list[OdmSubject] = []
        self.item_names: dict[str, str] = {}  # by OID, for each item that the data mention
        self._is_transactional = root.get("FileType") == "Transactional"
        item_groups = root.iterfind(".//{*}ItemGroupData")
        self._row_numbers = {group: number for number, group in enumerate(item_groups, start=1)}
        # By study and SubjectKey, and then by site.
        self._by_key: dict[tuple[str, str], dict[str, OdmSubject]] = defaultdict(dict)

    def apply(self, subject_data: Element, version: VersionKey) -> None:
        subject = self._subject_of(subject_data, version)
        if groups := subject_data.findall("{*}SubjectGroupData"):
            subject.arm = ", ".join(attributes(group).get("StudyGroupName", "") for group in groups)
        self._apply(subject_data, "Subject", subject.data, version, row=0, outer_action=None)

    def _subject_of(self, subject_data: Element, version: VersionKey) -> OdmSubject:
        """Return the subject whom an element is about, who is added if they are new."""
        given = {name.casefold(): tidy(value) for name, value in attributes(subject_data).items()}
        key = given.get("subjectkey") or given.get("subjectname")
        if not key:
            raise unreadable(_NO_SUBJECT_KEY)
        is_openclinica = "studysubjectid" in given
        study, site = self._study_and_site(subject_data, version, is_openclinica=is_openclinica)
        key_is_opaque = is_openclinica or given.get("subjectkeytype", "").lower() == "subjectuuid"

        by_site = self._by_key[study, key]
        if not site and len(by_site) > 1:
            raise unreadable(_key_at_several_sites(key))
        # A key that is a subject's name may be used again at another site, but an opaque key means
        # that the subject has moved. Data without a site are those of the key's only subject.
        is_same_subject = key_is_opaque or not site or "" in by_site
        if site in by_site:
            subject = by_site[site]
        elif by_site and is_same_subject:
            _, subject = by_site.popitem()
            subject.site = site or subject.site
        else:
            subject = OdmSubject(study, site)
            self.subjects.append(subject)
        by_site[subject.site] = subject
        subject.attributes |= given
        return subject

    def _study_and_site(
        self, subject_data: Element, version: VersionKey, *, is_openclinica: bool
    ) -> tuple[str, str]:
        """Return a subject's study and site. OpenClinica puts the site in the StudyOID."""
        study_oid, _ = version
        study = self.metadata.study_of(version)
        if is_openclinica and version not in self.metadata.versions:
            study = ""  # without the metadata, there is no telling whether the OID is a site's
        site_ref = subject_data.find("{*}SiteRef")
        site = "" if site_ref is None else tidy(site_ref.get("LocationOID", ""))
        if not site and study != study_oid:
            site = study_oid
        return study, site

    def _apply(
        self,
        element: Element,
        kind: str,
        node: Node,
        version: VersionKey,
        row: int,
        outer_action: str | None,
    ) -> None:
        """Apply an element, and all that it holds, to the node that it is about."""
        found = attributes(element)
        action = found.get("TransactionType", outer_action)
        if any(name in found for name in _REMOVAL_MARKS):  # which may also undo a removal
            node.removed = _removal_mark(found)

        if action == "Remove":
            node.delete()
        elif kind == "Item":
            oid = found.get("ItemOID", "")
            self.item_names[oid] = found.get("ItemName") or self.item_names.get(oid, oid)
            if action != "Context":
                self._set_value(element, node, version, row, action)
        else:
            inner_kinds = _NESTING[_NESTING.index(kind) + 1 :]
            for child in element:
                child_kind = _kind_of(child)
                if child_kind not in inner_kinds:
                    continue
                oid = child.get(f"{child_kind}OID", "")
                repeat_key = child.get(f"{child_kind}RepeatKey", "1")
                child_node = node.children[child_kind, oid, repeat_key]
                child_row = self._row_numbers.get(child, row)
                self._apply(child, child_kind, child_node, version, child_row, action)

    def _set_value(
        self, item: Element, node: Node, version: VersionKey, row: int, action: str | None
    ) -> None:
        text = tidy(item.get("Value", item.text or ""))
        is_null = item.get("IsNull") == "Yes"
        gives_a_value = text or is_null or "Value" in item.attrib
        if not gives_a_value:
            return  # it is a query, a signature or a review, and the value stays as it is
        # In a snapshot, a second value is no update. Both are kept, and must then agree.
        if self._is_transactional or action in ("Update", "Upsert"):
            node.values.clear()
        cell = self.metadata.cell(item, text, version) if text and not is_null else None
        node.values.append((row, cell))


def _kind_of(element: Element) -> str:
    """Return `Form` for a FormData, and so on. It is empty for an element that holds no data."""
    name = local_name(element.tag)
    if name.startswith("ItemData"):  # ItemDataString and the like are items too
        return "Item"
    return name.removesuffix("Data") if name.endswith("Data") else ""


def _removal_mark(found: dict[str, str]) -> str | None:
    """Return the attribute that marks an element as removed, as the file writes it."""
    for name, values in _REMOVAL_MARKS.items():
        if found.get(name, "").lower() in values:
            return f'{name}="{found[name]}"'
    return None


def _key_at_several_sites(key: str) -> Fault:
    return Fault(
        "key_at_several_sites",
        "SubjectKey {key} is used at several sites, but some of its data have no SiteRef. Export "
        "the file with subjects' UUIDs, or one site at a time.",
        key=quoted(key),
    )
