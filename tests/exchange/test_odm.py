"""ODM's transactions and metadata, and what Rave and OpenClinica add to them."""

import pytest

from tests.exchange.writing import check, odm
from tests.exchange.writing import clinical_data as data

YES, NO = {"DOSE": 10, "DLT": "Y"}, {"DOSE": 10, "DLT": "N"}
UUID = 'mdsol:SubjectKeyType="SubjectUUID" mdsol:SubjectName="{}"'


def then(item, **marks):
    """A DLT, and then a transaction on it."""
    later = data("A", f'<ItemData ItemOID="DLT" {item}/>', **marks)
    return odm(data("A", YES), later, data("B", NO), kind="Transactional")


def version(oid, yes, no, inner=""):
    codes = "".join(
        f'<CodeListItem CodedValue="{code}"><Decode>'
        '<TranslatedText xml:lang="cs">?</TranslatedText>'
        f'<TranslatedText xml:lang="en">{word}</TranslatedText></Decode></CodeListItem>'
        for code, word in ((yes, "Yes"), (no, "No"))
    )
    item = inner or '<ItemDef OID="DLT"><CodeListRef CodeListOID="YN"/></ItemDef>'
    code_list = f'<CodeList OID="YN">{codes}</CodeList>'
    return f'<MetaDataVersion OID="{oid}">{item}{code_list}</MetaDataVersion>'


def coded(*versions_and_codes, second=None):
    metadata = f'<Study OID="S">{version(1, 1, 2)}{second or version(2, 2, 1)}</Study>'
    blocks = (
        data(f"P{n}", {"DOSE": 10, "DLT": code}, version=oid)
        for n, (oid, code) in enumerate(versions_and_codes)
    )
    return odm(*blocks, metadata=metadata)


INCLUDE = '<Include StudyOID="S" MetaDataVersionOID="1"/>'
SITES = (
    f'<Study OID="S">{version(1, 1, 2)}</Study>'
    f'<Study OID="S_X"><MetaDataVersion OID="x">{INCLUDE}</MetaDataVersion></Study>'
    f'<Study OID="S_Y"><MetaDataVersion OID="y">{INCLUDE}</MetaDataVersion></Study>'
)
QUESTION = (
    '<Study OID="S"><MetaDataVersion OID="1"><ItemDef OID="DOSE"><Question><TranslatedText>'
    "How much was given (mg/kg)?</TranslatedText></Question></ItemDef></MetaDataVersion></Study>"
)
CASES = {
    "an update": (then('TransactionType="Update" Value="N"'), "0/2"),
    "a value set to null": (then('TransactionType="Update" IsNull="Yes"'), "0/1+1"),
    "a value emptied": (then('TransactionType="Upsert" Value=""'), "0/1+1"),
    "a verification": (then('TransactionType="Upsert" mdsol:Verify="Yes"'), "1/2"),
    "context": (then('TransactionType="Context" Value="N"'), "1/2"),
    "context, inherited": (then('Value="N"', group='TransactionType="Context"'), "1/2"),
    "an update within context": (
        then('TransactionType="Update" Value="N"', subject='TransactionType="Context"'),
        "0/2",
    ),
    "a subject removed": (then("", subject='TransactionType="Remove"'), "0/1 ! removed_rows"),
    "deleted in Rave": (then("", subject='mdsol:Deleted="Yes"'), "0/1 ! removed_rows"),
    "inactive in Rave": (then("", subject='mdsol:SubjectActive="No"'), "0/1 ! removed_rows"),
    "active in Rave": (then("", subject='mdsol:SubjectActive="Yes" mdsol:Deleted="No"'), "1/2"),
    "an event removed": (then("", event='oc:Status="auto-removed"'), "0/1 ! removed_rows"),
    "a form removed": (then("", form='oc:Status="removed"'), "0/1 ! removed_rows"),
    "a form complete": (then("", form='oc:Status="data entry complete"'), "1/2"),
    "a screen failure": (
        odm(data("A", NO), data("B", {"DOSE": 10}, subject='mdsol:Status="Screen Failure"')),
        "0/1",
    ),
    "a name used again after a deletion": (
        odm(
            data("u1", YES, subject=UUID.format("001") + ' mdsol:Deleted="Yes"'),
            data("u2", NO, subject=UUID.format("001")),
        ),
        "0/1",
    ),
    "each version's codes": (coded((1, 1), (2, 1), (2, 1)), "1/3"),
    "an included item": (coded((2, 2), second=version(2, 2, 1, INCLUDE)), "1/1"),
    "a version that is missing": (coded((3, 1)), "MetaDataVersion"),
    "a missing version, where the others share one code list": (
        coded((3, 1), (4, 2), second=f'<MetaDataVersion OID="2">{INCLUDE}</MetaDataVersion>'),
        "1/2",
    ),
    "a code that is missing": (coded((1, 0)), "code list"),
    "two studies": (odm(data("A", YES), data("A", NO, study="T")), "StudyOID"),
    "OpenClinica's sites": (
        odm(
            data("SS_1", {"DOSE": 10, "DLT": 1}, study="S_X", version="x"),
            data("SS_2", {"DOSE": 10, "DLT": 2}, study="S_Y", version="y"),
            metadata=SITES,
        ),
        "1/2",
    ),
    "a subject who moved": (
        odm(
            data("u", {"DOSE": 10}, site="X", subject=UUID.format("001")),
            data("u", {"DLT": "Y"}, site="Y", subject=UUID.format("001")),
        ),
        "1/1",
    ),
    "one name at two sites": (
        odm(
            data("u1", YES, site="X", subject=UUID.format("001")),
            data("u2", NO, site="Y", subject=UUID.format("001")),
            data("u3", NO, site="Y", subject=UUID.format("002")),
        ),
        "1/3",
    ),
    "a site given once": (odm(data("A", {"DOSE": 10}, site="X"), data("A", {"DLT": "Y"})), "1/1"),
    "a site left out": (
        odm(data("A", YES, site="X"), data("A", NO, site="Y"), data("A", NO)),
        "SiteRef",
    ),
    "a later visit left null": (
        odm(
            data("A", NO, visit="C1D8"),
            data("A", '<ItemData ItemOID="DLT" IsNull="Yes"/>', visit="C1D28"),
        ),
        "0/0+1",
    ),
    "a later visit for something else": (
        odm(data("A", NO, visit="C1D8"), data("A", {"PULSE": 60}, visit="C2D1")),
        "0/1",
    ),
    "OpenClinica's item names": (
        odm(
            data("A", '<ItemData ItemOID="I_1" oc:ItemName="dose" Value="10"/>'),
            data("A", {"DLT": "Y"}),
        ),
        "1/1",
    ),
    "an evaluability item": (odm(data("A", NO), data("B", NO | {"F.DLTEVAL": "N"})), "0/1"),
    "a unit in the question": (odm(data("A", NO), metadata=QUESTION), "mg/kg"),
    "an arm item": (odm(data("A", NO | {"ARM": "X"}), data("B", NO | {"ARM": "Y"})), "ARM"),
}


@pytest.mark.parametrize("case", CASES)
def test_what_odm_says_is_honoured(api, case):
    check(api, *CASES[case])


def test_only_picks_a_study(api):
    check(api, CASES["two studies"][0], "0/1", {"only": "StudyOID=T"})
