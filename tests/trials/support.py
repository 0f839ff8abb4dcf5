import secrets

from tests.support import DESIGN, Trial, cohorts_of, ok, subjects


def dosed(prefix, letters, *days):
    """`dosed("a", "NP", "01-06", "01-08")`: subjects with their first doses in 2025."""
    return [
        subject | {"dosed_on": f"2025-{day}"}
        for subject, day in zip(subjects(prefix, letters), days, strict=True)
    ]


def new_study():
    return f"S{secrets.token_hex(3)}"


class Arm(Trial):
    """A new trial of a study, or of none. Its cohorts are of subjects, as `cohorts_of` has them."""

    def __init__(self, http, study, name, outcomes="", *, title=None, **design):
        self.http, self.id, self.design = http, f"{study or new_study()}-{name}", DESIGN | design
        self.path = f"/v1/trials/{self.id}"
        body = {"id": self.id, "title": title, "study": study, "design": self.design}
        ok(http.post("/v1/trials", json=body), 201)
        for cohort in cohorts_of(outcomes):
            for subject in cohort["subjects"]:
                subject["id"] = f"{name}-{subject['id']}"
            ok(self.cohort(**cohort), 201)


def responding(prefix, letters):
    """N: neither. R: a response alone. B: both. T: a DLT alone. Lower case: response pending."""
    return [
        subject | {"response": "pending" if x.islower() else "yes" if x in "RB" else "no"}
        for subject, x in zip(
            subjects(prefix, letters.upper().replace("R", "N").replace("B", "T")),
            letters,
            strict=True,
        )
    ]
