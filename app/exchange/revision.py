"""A saved layout with only what a file has changed, and a question about each guess."""

from collections import defaultdict
from typing import Any

from app.dosing import Design
from app.exchange.faults import MAX_FAULTS, quoted
from app.exchange.formats.grid import Document
from app.exchange.inference import propose
from app.exchange.inference.questions import Question
from app.exchange.layout import ProposedLayout
from app.exchange.notation import text_key
from app.exchange.options import ImportOptions
from app.exchange.reading import MisfitError, read
from app.exchange.reading.fitting import Difference, fit
from app.platform.errors import ServiceError

_MOST_ASKED = 100
# For a new value that inference has no guess at. None of these loses a patient.
_CAUTIOUS = {"outcome": "pending", "filter": "keep", "response": "pending"}


def revised(
    document: Document, layout: ProposedLayout, differences: list[Difference], design: Design
) -> tuple[dict[str, Any], list[Question]]:
    written, questions = layout.as_written(), list[Question]()
    names = _revise_sheets(written, document, layout, differences, questions)
    options = ImportOptions.model_validate(
        {"date_order": layout.date_order, "decimal": layout.decimal}
    )
    options.sheet = [name.strip() for name in names]
    inference = propose(document, design, options, ())
    guessed = inference.layout(only_sure=False).as_written()["columns"]
    guessed = {text_key(heading): rule for heading, rule in guessed.items()}
    _revise_headings(written, differences, guessed, questions)
    # What would stop an import without a layout, such as another unit, is worth asking here too.
    new = {each.heading for each in differences if each.kind == "new_heading"}
    questions += [q for q in inference.survey.questions.all() if q.blocks and q.column in new]
    # A renamed heading, or a new sheet, may have values that are new too.
    try:
        read(document, ProposedLayout.model_validate(written), design)
    except MisfitError as misfit:
        for each in [each for each in misfit.differences if each.kind == "value"][:MAX_FAULTS]:
            _revise_value(written, each, guessed.get(text_key(each.heading), {}), questions)
    except (ServiceError, ValueError):
        pass  # the import will say so, once the layout is saved
    return written, questions[:_MOST_ASKED]


def _revise_sheets(
    written: dict[str, Any],
    document: Document,
    layout: ProposedLayout,
    differences: list[Difference],
    questions: list[Question],
) -> list[str]:
    """A new sheet with the first one's headings is read, and any other ignored."""
    new, missing = (
        [d.sheet or "" for d in differences if d.kind == kind]
        for kind in ("new_sheet", "missing_sheet")
    )
    names = layout.sheets or [t.sheet for t in fit(document, layout).tables if t.sheet]
    for name in new:
        like = missing[0] if missing else next(iter(names), name)
        columns = {
            h: r.model_copy(update={"sheets": []})
            for h, r in layout.columns.items()
            if r.is_on(like)
        }
        tried = fit(document, layout.model_copy(update={"sheets": [name], "columns": columns}))
        is_alike = not any("heading" in difference.kind for difference in tried.differences)
        if is_alike:
            written["sheets"] = names = [*names]
            for own in names, *(rule.get("sheets", []) for rule in written["columns"].values()):
                if like in own:
                    own.insert(own.index(like) + 1 if like in missing else len(own), name)
        else:
            written["ignore_sheets"] = [*written.get("ignore_sheets", ()), name]
        fate = f"read like {quoted(like)}" if is_alike else "ignored"
        questions.append(Question(message=f"Is the new sheet {quoted(name)} to be {fate}?"))
    for name in missing:
        written["sheets"] = names = [other for other in names if other != name]
        for heading, rule in list(written["columns"].items()):
            if name in rule.get("sheets", ()):
                rule["sheets"].remove(name)
                if not rule["sheets"]:
                    del written["columns"][heading]
        questions.append(Question(message=f"Is the sheet {quoted(name)} no longer needed?"))
    return names


def _revise_headings(
    written: dict[str, Any],
    differences: list[Difference],
    guessed: dict[str, Any],
    questions: list[Question],
) -> None:
    columns, sheets = written["columns"], written.get("sheets", [])
    new: dict[str, list[str | None]] = defaultdict(list)
    missing: dict[str, list[str | None]] = defaultdict(list)
    for each in (each for each in differences if each.kind.endswith("heading")):
        (new if each.kind == "new_heading" else missing)[each.heading].append(each.sheet)
    gone = {}
    for heading, lacking in missing.items():
        if kept := [s for s in columns[heading].get("sheets", sheets) if s not in lacking]:
            columns[heading]["sheets"] = kept
        else:
            gone[heading] = columns.pop(heading)
    spelt = {text_key(heading): heading for heading in columns}
    is_one_for_one = len(gone) == len(new) == 1
    # A second subject, dose or date must agree with the first, and so is seldom meant.
    taken = {rule["use"] for rule in columns.values()} - {"filter", "outcome"}
    for heading, having in new.items():
        if (known := spelt.get(text_key(heading))) is not None:  # on another sheet so far
            columns[known]["sheets"] = [*columns[known].get("sheets", ()), *having]
            continue
        guess = dict(guessed.get(text_key(heading), {"use": "ignore"}))
        alike = (h for h, rule in gone.items() if is_one_for_one or _is_same_use(rule, guess))
        old = next((h for h in alike if not _contradict(gone[h], guess)), None)
        if old is not None:
            columns[heading], said = gone.pop(old), f"{quoted(old)} under another name"
            if isinstance(written.get("fill_down"), list):
                written["fill_down"] = [heading if h == old else h for h in written["fill_down"]]
        else:
            guess.pop("sheets", None)
            columns[heading] = {"use": "ignore"} if guess["use"] in taken else guess
            columns[heading] |= {"sheets": having} if 0 < len(having) < len(sheets) else {}
            said = f"to have the use {columns[heading]['use']}"
        questions.append(Question(message=f"Is {quoted(heading)} {said}?", column=heading))
    for heading, rule in gone.items():
        if rule["use"] != "ignore":
            message = f"{quoted(heading)} had the use {rule['use']}. Is it no longer needed?"
            questions.append(Question(message=message, column=heading))


def _is_same_use(rule: dict[str, Any], guess: dict[str, Any]) -> bool:
    """Of two columns for the outcome, one may give the DLT and the other only who is evaluable."""
    give_dlts = {"dlt" in own.get("values", {}).values() for own in (rule, guess)}
    return rule["use"] == guess["use"] != "ignore" and len(give_dlts) == 1


def _contradict(rule: dict[str, Any], guess: dict[str, Any]) -> bool:
    """Whether a word is a DLT by one and none by the other, as when `DLT` becomes `DLT-free`."""
    meanings = rule.get("values", {})
    return any(
        {meaning, meanings.get(text)} == {"dlt", "no_dlt"}
        for text, meaning in guess.get("values", {}).items()
        if text.isalpha()  # a number's meaning is only guessed, and the saved one was confirmed
    )


def _revise_value(
    written: dict[str, Any], new: Difference, guess: dict[str, Any], questions: list[Question]
) -> None:
    own = next(r for h, r in written["columns"].items() if text_key(h) == text_key(new.heading))
    rule = next(rule for rule in (own, *own.get("also", ())) if rule["use"] == new.use)
    guessed = {text_key(text): meaning for text, meaning in guess.get("values", {}).items()}
    likely = guessed.get(text_key(new.value))
    meaning = (likely if guess.get("use") == new.use else None) or _CAUTIOUS.get(new.use)
    said = f"What does {quoted(new.value) if new.value else 'a blank'} mean?"
    # To list one value of a column that is read as it stands would leave its others no meaning.
    is_listed = new.use in _CAUTIOUS or set(rule.get("values", {}).values()) - {"skip"}
    if meaning is not None and is_listed and new.value not in rule.get("values", {}):
        rule["values"] = rule.get("values", {}) | {new.value: meaning}
        # A status that was only watched may now say that a patient does not count.
        if new.use == "filter" and guess.get("use") == "outcome" and likely and "also" not in own:
            own["also"] = [
                {"use": "outcome", "values": {new.value: likely, "": None}, "other": None}
            ]
            meaning = likely
        said += f" It is proposed as {meaning}."
    questions.append(Question(message=said, column=new.heading, rows=new.rows[:20]))
