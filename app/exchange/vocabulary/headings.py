"""What a heading says that its column holds.

A heading is looked up as a whole name, then word by word, and last for a hint. The result is a
field, such as `dose` or `status`, and a rank, which is lower the plainer the heading is.

>>> [meaning_of(heading).field for heading in ("Pt #", "dose_mg", "DLT in cycle 1?", "Hepatic DLT")]
['subject', 'dose', 'dlt', 'dlt_kind']
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from app.exchange.vocabulary.answers import without_codes

# Whole names, compared without case, spaces or punctuation. An earlier group is preferred.
_NAMES = {
    "subject": (
        "usubjid",
        "subject subjectid subjectnumber subjectno subjid",
        "patient patientid patientnumber patientno participant participantid studysubjectid",
        "recordid",
        "subjectkey subjectname subjectnumberstr record",
    ),
    "site": ("site siteid sitenumber siteno", "centre center", "redcapdataaccessgroup"),
    "cohort": ("cohort cohortid cohortnumber cohortno cohortname",),
    "dose": ("dose exdose doseamount", "dosegiven doseadministered", "assigneddose"),
    "level": ("level doselevel",),
    "unit": ("unit units doseunit doseunits exdosu",),
    "dlt": (
        "dlt dltyn dltfl dltflag anydlt dltoccurred dltoutcome dltstatus doselimitingtoxicity",
    ),
    "patients": ("patients npatients numberofpatients evaluablepatients subjects",),
    "dlts": ("dlts ndlt ndlts numberofdlts dltcount",),
    "evaluable": ("evaluable dltevaluable evaluablefordlt",),
    "n": ("n",),
    "pending": ("pending",),
    "backfill": ("backfill",),
    "expansion": ("expansion",),
    "ends_titration": ("endstitration",),
    "order": ("cohortorder",),
    "cohort_is_id": ("cohortisid",),
    "deviation_reason": ("deviationreason",),
    "date": ("dosedon",),
    "followed_to": ("followedto",),
}

# Looser headings, word by word. One word from each group is needed, and every other word must be
# among those after the colon; `#` is any number. The first that fits wins, and is preferred.
_ONE = "patient subject participant pt"
_WHO = f"{_ONE} patients subjects participants pts"
_SITE = "site centre center zentrum hospital clinic institution"
_NUMBER = "id no nr num number code identifier"
_COUNT = "n no num number count total of"
_ASKING = "yn y n yes flag fl ind std raw coded is was did has the"
_DATE = "date dt dat dtc datetime on"
_WHEN = "of time at"
_DOSING = "dose dosing dosed treatment treated trt tx infusion administration injection drug"
_OF_THE_DRUG = "study trial imp ip investigational product medication actual the"
_ENROLLED = "enrolled enrolment enrollment registered registration"
_EVALUABLE = "evaluable assessable auswertbar valutabile evaluabile avaliavel evalueerbaar"
_FOR_ANALYSIS = f"{_ASKING} {_ONE} in for from per by analysis safety src investigator"
_OF_A_DLT = (
    f"{_ASKING} {_WHO} a an any had have occurred occur occurrence observed seen experience "
    "experienced present event ae this in during within window status outcome result final "
    "investigator inv pi site sponsor src committee central per by criteria met meets meet there"
)
_PHRASES = (
    ("subject", f"{_ONE} subj pat, {_NUMBER} : study trial unique for the"),
    ("subject", "pt subj pat patid ptid pid ptno subjno subjnum ssid :"),
    ("site", f"{_SITE} : {_NUMBER} name study trial"),
    ("site", "data, access, group :"),
    ("cohort", f"cohort cohorte kohorte cohortn : {_NUMBER} dose dosing assigned escalation label"),
    ("order", "cohort, order : of"),
    ("label", "label : dose level"),
    ("level", f"level dl lvl, dose dl : {_NUMBER} assigned planned starting allocated"),
    ("unit", "unit units dosu doseu ecdosu : dose of"),
    ("assigned_dose", "dose, assigned planned starting start initial allocated cohort p : level"),
    ("dose", "dose dosage dosis ecdose : actual given received administered ex ec a e c #1"),
    ("dlts", f"dlt dlts, {_WHO} number count total : {_COUNT} {_WHO} with a any observed"),
    ("not_evaluable", f"not non, evaluable eval : dlt for {_COUNT} {_WHO} {_ASKING}"),
    ("not_evaluable", f"inevaluable unevaluable replaced ne : dlt for {_COUNT} {_WHO} {_ASKING}"),
    (
        "evaluable",
        "dlt dlts tox toxicity mtd, evaluable evaluability eval evl evlfl evalfl evfl efl popfl "
        f"population set assessable : for analysis status in {_COUNT} {_WHO} {_ASKING} e c #",
    ),
    ("evaluable", "dose dds ddsfl, determining dds ddsfl : set analysis population flag fl"),
    ("evaluable", f"evaluable evaluability eval evalfl evlfl : status {_COUNT} {_WHO} {_ASKING}"),
    ("included", f"complete completed, window cycle : #1 {_WHO} {_ASKING}"),
    ("included", f"{_EVALUABLE} include included : {_FOR_ANALYSIS}"),
    ("included", "dlt mtd mtdfl, afl asfl mtdfl :"),
    ("excluded", f"not non nicht, {_EVALUABLE} : {_FOR_ANALYSIS} reason why"),
    ("excluded", f"exclude excluded replaced inevaluable : {_FOR_ANALYSIS} reason why"),
    ("dlt", f"dlt dlts : {_OF_A_DLT}"),
    ("dlt", f"dlt dlts, # first : {_OF_A_DLT} cycle c e day days d week weeks wk"),
    ("dlt_detail", "dlt dlts, term type description desc details detail specify onset : of date"),
    ("dlt_detail", f"dlt, {_DATE} : of start"),
    ("dlt_review", f"dlt dlts, confirmed adjudicated adjudication : {_OF_A_DLT}"),
    ("dlt_review", f"dlt dlts, review, after on per : {_OF_A_DLT}"),
    ("outcome", "outcome :"),
    ("tox", "tox :"),
    ("toxicity", "toxicity toxic : any yn"),
    ("date", f"first 1st initial, {_DOSING} : {_DATE} {_WHEN} {_OF_THE_DRUG} exposure to"),
    ("date", "erstgabe erstdosis therapiebeginn behandlungsbeginn : datum der"),
    ("date", "premiere ere primera prima erste, dose dosis gabe : #1 date datum fecha data de la"),
    ("date", "trtsdt trtsdtm trtstdt rfxstdtc fdosdt :"),
    ("date", f"d day, #1 : c cycle {_DATE} {_WHEN} dose dosing actual"),
    ("date", f"{_DOSING} therapy, start started : {_DATE} {_WHEN} {_OF_THE_DRUG}"),
    ("date", f"{_DOSING}, {_DATE} : {_WHEN} study"),
    ("date", "exstdtc exstdat exstdt ecstdtc ecstdat dosdt : raw"),
    ("date", "rfstdtc :"),
    ("followed_to", f"followed free, to until through : dlt up {_DATE}"),
    ("followed_to", f"last, follow followup fu dlt : up {_DATE} of free assessment known"),
    ("as_of", "as asof, of asof : date data"),
    ("treated", f"treated dosed saffl : {_COUNT} {_WHO} {_ASKING}"),
    ("treated", "recordactive record, active recordactive :"),
    ("untreated", f"screen screening, fail failure failed : {_WHO} {_ASKING}"),
    ("untreated", f"deleted void voided : {_ASKING} record"),
    ("enrolled", f"{_ENROLLED} : {_DATE} {_COUNT} {_WHO}"),
    ("enrolled", "date start : date"),
    ("patients", f"{_WHO}, {_COUNT} pts : {_COUNT}"),
    ("status", f"status disposition : {_WHO} {_ENROLLED} study trial treatment current"),
    ("status", "dsdecod eosstt :"),
    ("note", "note notes comment comments remark remarks :"),
    ("ongoing", f"ongoing pending : {_COUNT} {_WHO}"),
    ("backfill", f"backfill : {_ASKING} {_WHO} cohort"),
    ("study", "study studyid protocol project trial : id name number no code identifier"),
    ("part", "part phase substudy module epart : study trial name id"),
    ("part", "sub, study :"),
    ("part", "cohort enrolment enrollment slot, type :"),
    ("schedule", f"schedule schema frequency freq regimen route formulation : {_DOSING} of"),
    ("schedule", "dose dosing, interval :"),
    ("schedule", "exdosfrq ecdosfrq dosfrq exroute :"),
    ("arm", "arm stratum : treatment study trial planned actual name code description of"),
    ("arm", "arm : assigned allocated escalation cohort dose part group number no id"),
    ("arm", "bras brazo braccio studienarm behandlungsarm :"),
    ("arm", "armcd actarm actarmcd :"),
    ("arm", "trt trta trtp : # a p"),
    ("arm", "combination combo monotherapy : therapy partner agent drug or with"),
    ("drug", "treatment drug extrt ectrt compound agent : study name assigned"),
    ("group", "group : treatment dose study"),
    ("visit", "visit avisit cycle folder timepoint week day : name number no num id study"),
    ("visit", "visitnum foldername instancename :"),
    ("visit", "event, name : redcap"),
    ("row_date", "visit event assessment cycle, date dt : of start"),
    ("row_date", "visdat visdt svstdtc adt :"),
    ("form", "instrument form : redcap repeat name"),
    ("event", "aeterm aedecod aeseq :"),
    ("event", "ae adverse preferred, ae event term : term name description"),
    ("trait", "sex gender initials dob brthdtc brthdat birthdate birth : date of year patient"),
)  # fmt: skip

# What else a patient may be evaluable for.
OTHER_ENDPOINT = re.compile(
    r"respons|recist|efficac|\b(pk|pd|orr|bor)\b|pharmaco|lesion|scan|imaging|sample|biops", re.I
)
# Any other heading with one of these in it. Such a column is never read as data, but what it
# holds can stop an import. The first that fits wins; None is a heading about something else.
_OF_ESCALATION = r"(?=.*\b(dlt|mtd|escalation|toxicity))"
_HINTS = (
    (None, OTHER_ENDPOINT.pattern),
    ("excluded", rf"^{_OF_ESCALATION}.*(\b(not|non|in|un) ?(dlt )?evaluab|exclu|replaced)"),
    ("included", rf"^{_OF_ESCALATION}.*(evaluab|assessable|include|eligible)|\d ?%.*\bdose"),
    ("note", r"reason.*(discontinu|withdr|off study)|end of.*reason|^dcs?reas"),
    (None, r"period|window|form\b|complet|review|assess|evaluat|observ|sign|verif|check|clear|pass|"
           r"meeting|cohort|total|rate\b|\bn\b|"
           r"\b(no|not|free|without|late|after|outside|beyond|post|prior|possible)\b"),
    ("dlt_kind", r"\bdlt"),
)  # fmt: skip

_DEMOGRAPHIC = re.compile(
    r"\b(age|ageu|sex|gender|race|ethnic\w*|weight|height|bsa|bmi|ecog|karnofsky|birth\w*|dob|"
    r"brth\w*|initials|country|diagnosis|dx|histology|tumou?r type|cancer type|prior lines|"
    r"edad|sexo|alter|geschlecht|gewicht|sexe|poids)\b|^primary$"
)

LOOSE = 10  # the rank from which a heading was matched word by word
UNIT = re.compile(
    r"(?:^|(?<=dose)|[\W_])(?:in )?"
    r"((?:[mµμunk]?c?g|[mk]?iu|[mµμu]l|c?gy|[kmg]bq|[mµμu]ci|[mµμun]mol|cells|units?(?=/))"
    r"(?:[/_ ](?:kg|m\^?[2²]|day))*)(?![a-z0-9])",
    re.I,
)
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_WINDOW = re.compile(r"(dlt[\W_]*)?((observation|evaluation|assessment)[\W_]*)?(window|period)")
_WORD_BREAKS = re.compile(r"dlts?\b|dlt|dose(?![ds]\b)|1st|\d+")
# A remark that turns a heading into another: `Evaluable (RECIST)`, `DLT (date)`.
_OTHER_SUBJECT = re.compile(r"respons|recist|efficac|\bpk\b|\bdate\b|\bterm\b|descri", re.I)


class HeadingMatch(NamedTuple):
    field: str
    rank: int  # among the columns of one field, the lowest is read


class _Wording(NamedTuple):
    meaning: HeadingMatch
    needed: list[set[str]]  # a heading must have a word from each of these
    allowed: set[str]  # and no word but these


def _wording(rank: int, field: str, pattern: str) -> _Wording:
    needed, _, others = pattern.partition(":")
    groups = [set(group.split()) for group in needed.split(",")]
    return _Wording(HeadingMatch(field, rank), groups, set(others.split()).union(*groups))


_BY_NAME = {
    name: HeadingMatch(field, rank)
    for field, groups in _NAMES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}
_BY_WORDS = [_wording(rank, *phrase) for rank, phrase in enumerate(_PHRASES, start=LOOSE)]
HINTED = LOOSE + len(_PHRASES)  # the rank of a heading that only has a telling word in it
ASSIGNED_DOSE = _BY_NAME["assigneddose"]
_KNOWN_WORDS = set[str]().union(*(wording.allowed for wording in _BY_WORDS))


def heading_key(name: str) -> str:
    """Return a heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:500]).casefold())


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> HeadingMatch | None:
    """Return the field that a heading names. It is also tried without its remark and its unit."""
    # A checkbox of REDCap's is 0 until somebody ticks it, and a percentage is no dose or count.
    if re.search(r"___\w|\(%\)|%$", heading[:200]):
        return None
    heading = without_codes(heading[:200])
    forms = [heading]
    remark = _REMARK.search(heading)
    if remark and not _OTHER_SUBJECT.search(remark[1]):
        forms.append(heading[: remark.start()])
    if "dos" in heading.lower():
        forms.append(UNIT.sub(" ", heading))
    for form in forms:
        if found := _BY_NAME.get(heading_key(form)):
            return found
    texts = list(map(_plain, forms))
    for text in texts:
        if found := _by_words(text):
            return found
    return _by_hint(texts[0])


def is_demographic(heading: str) -> bool:
    return bool(_DEMOGRAPHIC.search(_plain(heading[:200])))


def _plain(heading: str) -> str:
    """Return a heading as words in lower case, with the long forms of some terms shortened."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))  # accents
    text = re.sub(r"[_-]", " ", text.replace("#", " number "))
    text = re.sub(r"dose\W*limiting\W*toxicit(y|ies)", "dlt", text)
    return re.sub(r"yes\W+(or\W+)?no\b", "yn", text)


def _by_hint(text: str) -> HeadingMatch | None:
    field = next((field for field, pattern in _HINTS if re.search(pattern, text)), None)
    return HeadingMatch(field, HINTED) if field else None


def _by_words(text: str) -> HeadingMatch | None:
    # `In DLT window?` does not ask whether there was one, and `DLT confirmed?` may not.
    text = _WINDOW.sub(" window ", text)
    text = re.sub(r"^(confirmed|adjudicated)\b", "final", text)
    words = set(re.findall(r"[^\W_]+", _WORD_BREAKS.sub(r" \g<0> ", text)))
    numbers = {word for word in words if word.isdecimal()}
    words -= numbers
    if not words <= _KNOWN_WORDS:
        return None
    for wording in _BY_WORDS:
        # `#1` is the number 1 alone, as in C1D1.
        mark = "#1" if numbers == {"1"} and "#1" in wording.allowed else "#"
        all_words = words | {mark} if numbers else words
        if all_words <= wording.allowed and all(group & all_words for group in wording.needed):
            return wording.meaning
    return None


def unit_in(heading: str) -> str | None:
    """Return the unit that a heading gives, as in `Dose (10^6 cells/kg)` or `dose_mg`."""
    heading = without_codes(heading[:200])
    for bracket in re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]", heading):
        if "/" in bracket or UNIT.search(bracket):
            return str(bracket)
    found = UNIT.search(heading)
    return found[1].replace("_", "/") if found else None
