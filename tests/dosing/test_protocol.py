"""The protocol text, as an ethics committee reads it: from the top, and knowing no setting."""

import random
import re
from functools import cache

import pytest

from app.dosing import Design
from app.dosing.rules.base import Table, Term
from app.dosing.tools.protocol import protocol_sections, protocol_text
from tests.dosing.designs import random_design

MOST_WORDS = 80
# Each word, in any of its forms, and the entry that must come before it or contain it.
TERMS = {
    r"observation period": "Observation period",
    r"evaluable": "Evaluable",
    r"pending": "Pending",
    r"cohort": "Cohort",
    r"current": "Current level",
    r"escalat": "Escalation and de-escalation",
    r"\btried": "Tried level",
    r"eliminat": "Eliminated level",
    r"\b(re)?open": "Open level",
    r"titrat": "Titration",
    r"sentinel": "Sentinel",
    r"backfill": "Backfill",
    r"expan(sion|ded)": "Expansion",
}


@cache
def designs():
    rng = random.Random(24)
    return [random_design(rng, levels=(1, 8), in_time=True) for _ in range(250)]


def paragraphs(design):
    return [part for text in protocol_text(design).values() for part in text.split("\n\n")]


def test_every_term_is_defined_before_it_is_used():
    seen = set()
    for design in designs():
        texts = paragraphs(design)
        for word, entry in TERMS.items():
            if first := next((text for text in texts if re.search(word, text.lower())), None):
                assert first.startswith(f"{entry}. "), (first, design)
                seen.add(word)
    assert seen == set(TERMS)


def test_every_abbreviation_is_spelled_out_where_it_first_appears():
    for design in designs():
        text = " ".join(paragraphs(design))
        for short in set(re.findall(r"(?<![-\w])m?[A-Z]{3,}(?![-A-Z])", text)):
            assert text.index(short) == text.index(f"({short})") + 1, (short, design)


def test_paragraphs_are_short_whole_sentences_without_settings():
    for design in designs():
        for section in protocol_sections(design):
            for passage in section.passages:
                if not isinstance(passage, Table):
                    text = passage.meaning if isinstance(passage, Term) else passage
                    assert len(text.split()) <= MOST_WORDS, text
                    assert re.fullmatch(r"[A-Z][^_{}\[\]\"`\n]*\.", text), text
                    assert not re.search(r"\b(None|True|False|k1|k2)\b|  | [,.]|\b1 \w+ts\b", text)


def test_sections_are_numbered_in_order_and_refer_only_to_each_other():
    for design in designs():
        sections, text = protocol_sections(design), protocol_text(design)
        assert [(s.number, s.heading) for s in sections] == [*enumerate(text, start=1)]
        assert [*text][:3] == ["Design", "Definitions", "Sample size"]
        assert set(re.findall("“(.*?)”", " ".join(text.values()))) <= set(text)


def test_a_rule_is_mentioned_if_the_design_has_it_and_only_then():
    for design in designs():
        text, timing = " ".join(paragraphs(design)).lower(), design.follow_up
        compares_expansion = design.selection and design.selection.patients == "expansion"
        planned = {
            "titration": design.titration,
            "sentinel": timing and timing.sentinel_days,
            "backfill": design.backfill,
            "conflict": design.backfill and design.backfill.pooling,
            "expansion": design.expansion_patients or design.expansion_stop or compares_expansion,
            "decision table says": design.decision_table,
            "overdose limit": design.method == "blrm",
            "response": design.selection or (design.backfill and design.backfill.needs_response),
        }
        assert {w for w in planned if w in text} == {w for w in planned if planned[w]}, design


def test_the_table_of_doses_has_every_level_and_marks_the_start():
    for design in designs():
        [table] = [p for p in protocol_sections(design)[0].passages if isinstance(p, Table)]
        assert [float(row[1]) for row in table.rows] == design.doses
        assert [row[0] for row in table.rows if "Starting dose" in row] == [str(design.start_level)]


@pytest.mark.parametrize(
    ("settings", "lines"),
    [
        ({"doses": 2}, ["Level\tNote", "1", "2\tStarting dose"]),
        (
            {"doses": [2.5, 5], "dose_unit": "mg/kg", "dose_labels": ["-1", "1"]},
            ["Level\tDose (mg/kg)\tNote", "-1\t2.5", "1\t5\tStarting dose"],
        ),
    ],
)
def test_doses_are_listed_by_label_and_amount(settings, lines):
    design = Design(method="sd", target=0.25, start_level=2, **settings)
    assert protocol_text(design)["Design"].splitlines()[-3:] == lines


def test_backfill_is_explained_before_its_rule_for_conflicts():
    design = Design(method="boin", target=0.25, doses=5, backfill={"pooling": True})
    text = " ".join(paragraphs(design))
    assert text.index("Backfill. ") < text.index("may be treated") < text.index("conflicts")


def test_the_protocols_own_rows_are_a_table():
    rows = [
        {"patients": 6, "escalate_max": 1, "deescalate_min": None, "eliminate_min": 3},
        {"patients": 2, "escalate_max": None, "deescalate_min": 2, "eliminate_min": None},
    ]
    text = protocol_text(Design(method="sd", target=0.3, doses=3, decision_table=rows))
    # A count that eliminates a level also de-escalates.
    assert "\n2\tnever\t2\tnever\n6\t1\t3\t3\n" in text["Dose transitions"]
