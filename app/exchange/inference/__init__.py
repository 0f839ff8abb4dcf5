"""From a file's tables to a proposed layout, and the questions that it leaves open.

All the lists of words are here. It never makes a patient: only `reading` does, by a layout.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

from app.dosing import Design
from app.dosing.fields import MAX_TRIAL_PATIENTS
from app.exchange.faults import quoted
from app.exchange.formats.grid import Document
from app.exchange.inference import date_columns, non_patient_rows, strata, subject_ids
from app.exchange.inference.drafting import draft
from app.exchange.inference.misleading_headings import settle_columns
from app.exchange.inference.own_export import use_export
from app.exchange.inference.questions import Questions
from app.exchange.inference.row_filter import keep_only
from app.exchange.inference.status import Statuses, skip_untreated
from app.exchange.inference.subjects import survey_people
from app.exchange.inference.suggestions import suggest
from app.exchange.inference.survey import Person, Survey
from app.exchange.inference.table_choice import Choice, choose
from app.exchange.inference.unknown_headings import likely_parameters
from app.exchange.inference.unread_tables import check_elsewhere
from app.exchange.layout import DOSES, ProposedLayout
from app.exchange.options import DateOrder, ImportOptions


@dataclass
class Inference:
    survey: Survey
    choice: Choice
    date_orders: list[DateOrder | None]  # the layout has the first
    people: list[Person] = field(default_factory=list)

    @property
    def is_export(self) -> bool:
        return any(found.is_export for found in self.choice.read[:1])

    def layout(self, *, only_sure: bool) -> ProposedLayout:
        others = [each.sheet for each in self.choice.sheets_left_out]
        return draft(self.survey, others, only_sure=only_sure)


def infer(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str]
) -> Inference:
    """What the headings and the parameters say. `recorded` are the keys of the trial's subjects."""
    questions = Questions()
    choice = choose(document, options, questions)
    questions.names_sheets = len(choice.read) > 1
    survey = Survey(design, options, choice.read, questions)
    survey.settings = {"decimal": options.decimal} if options.decimal else {}
    for found in survey.tables:
        subject_ids.prefer_subject(survey, found, recorded)
        non_patient_rows.screen(survey, found)
    keep_only(survey)
    keys, dosed = survey.subject_keys(), survey.cells(*DOSES)
    if len({keys[line] for line in dosed if line in keys}) > MAX_TRIAL_PATIENTS:
        questions.stop(f"A trial may have {MAX_TRIAL_PATIENTS:,} patients at most.")
        return Inference(survey, choice, [None])
    for found in survey.tables:
        non_patient_rows.skip_empty_places(survey, found)
        settle_columns(survey, found)
        subject_ids.settle_names(survey, found)
    inference = Inference(survey, choice, date_columns.date_orders(survey))
    if order := inference.date_orders[0]:
        survey.settings["date_order"] = order
    if not survey.tables:
        return inference

    statuses = Statuses(survey)
    people = skip_untreated(survey, subject_ids.gather(survey), statuses)
    survey_people(survey, people, statuses)
    inference.people = [person for person in people if person.level]
    if inference.is_export:
        use_export(survey)
    else:
        subject_ids.warn_of_odd_ids(survey, inference.people)
        strata.check_one_stratum(survey, inference.people)
        strata.check_one_series(survey, inference.people)
    if not questions.faults:
        check_elsewhere(survey, choice, inference.people)
    return inference


def propose(
    document: Document, design: Design, options: ImportOptions, recorded: Collection[str]
) -> Inference:
    """The best guess, for a person to confirm. It goes further than an import may."""
    inference = infer(document, design, options, recorded)
    guessed: dict[str, str] = {}
    # With the subject known, other sheets and columns fall into place.
    while True:
        more = likely_parameters(inference.survey, inference.choice.others)
        if more.keys() <= guessed.keys():
            break
        guessed |= more
        inference = infer(document, design, options.model_copy(update=guessed), recorded)
    questions = inference.survey.questions
    for parameter, name in guessed.items():
        said = f"Is {quoted(name)} the {parameter.removesuffix('_column').replace('dlt', 'DLT')}?"
        questions.ask(f"{said} Its heading is not known, but its values suggest so.", name)
    if len(inference.date_orders) > 1:
        orders = " or ".join(filter(None, inference.date_orders))
        questions.ask(f"Is the date_order {orders}? The dates allow each. The first is proposed.")
    suggest(inference.survey, inference.people)
    return inference
