"""The rows of one cohort must agree with each other, and with what the trial holds."""

import pytest

from tests.exchange.writing import check, lines
from tests.support import Trial, ok, refused

ORDERED = "Subject,Cohort,cohort_order,Dose,DLT"


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        # One row may give the order of its whole cohort, which here is not that of the rows.
        (f"{ORDERED} | D,Y,2,20,Yes | E,Y,,20,Yes | F,Y,,20,No | A,X,1,10,No", "0/1 2/3 > 1"),
        (f"{ORDERED} | A,X,1,10,No | B,Y,,20,No", "gives its cohort's order; this must too"),
        (f"{ORDERED} | A,X,1,10,No | B,X,2,10,No | C,X,,10,No", "disagrees with row 2"),
        (f"{ORDERED} | A,X,1,10,No | B,Y,1,20,No", "share a cohort_order"),
        ("Cohort,Dose,N,DLTs | 1,10,3,0 | 1,10,3,0", "Counts take one row a cohort"),
        ("Subject,Cohort,Dose,DLT,backfill,expansion | A,1,10,No,yes,yes", "is not backfill"),
        ("Subject,Dose,DLT | A,40,No | B,20,No | C,40,No | D,10,No", "sorted by something else"),
    ],
)
def test_rows_that_contradict_their_cohort_are_refused(api, content, wanted):
    check(api, lines(content), wanted)


@pytest.mark.parametrize(
    ("second", "status", "words"),
    [
        ("Subject,Dose,DLT | A,10,No | B,20,No", 422, "both subjects are in cohort 1"),
        ("Cohort,Dose,N,DLTs | 1,10,2,1", 409, "not those of the subjects"),
        ("Subject,Dose,DLT,followed_to | A,10,,2025-01-02", 422, "before the first dose"),
    ],
)
def test_rows_that_contradict_the_record_are_refused_despite_a_reason(api, second, status, words):
    trial = Trial(api)
    ok(trial.upload(lines("Subject,Dose,DLT,dosed_on | A,10,No,2025-01-13 | B,10,No,2025-01-14")))
    refused(trial.upload(lines(second), reason="Checked"), status, words)
