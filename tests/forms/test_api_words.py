"""The detector of the API's words finds them, and leaves ordinary English alone."""

from types import SimpleNamespace

import pytest

from tests.forms.api_words import api_words_in, api_words_on


@pytest.mark.parametrize(
    "text",
    [
        "The dosed_on of subject 7 is in the future.",
        "It went from no_dlt to a DLT.",
        "PUT cohort 4 with the new id.",
        'It needs "rows": "events".',
        'Run the job with "closest".',
        "Amend again with `set`.",
        "Send it with encoding=latin-1.",
        "See /v1/trials/T/audit.",
        "prior.sd from 2 to 1",
        "stopping/patients_at_dose is wrong",
        "Null is never.",
        "String should have at most 100 characters",
        "It should be greater than or equal to 1",
    ],
)
def test_the_apis_words_are_found(text):
    assert api_words_in(text)


def test_english_and_what_a_page_quotes_are_not():
    assert not api_words_in("Get the target of the design, and put a dose in “Most patients”.")
    assert not api_words_in("The column “dosed_on” is empty.", besides=["dosed_on"])


def test_a_command_is_passed_over_but_not_a_label_that_is_read_aloud():
    html = '<pre>curl /v1/trials</pre><input name="max_patients" aria-label="cohort_size">'
    [found] = api_words_on(SimpleNamespace(html=html))
    assert found.startswith("cohort_size")
