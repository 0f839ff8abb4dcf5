"""The order of treatment. All of the importer's guessing at it is here.

The last cohort sets the current level, so the order decides the advice. A file states it only if it
has an order column or every first dose's date. Otherwise it is guessed, in two steps:

1. `by_the_file` orders the patients by what the file has: dates, the cohorts' names, or its rows.
   `ambiguous_dates` does so for each way of reading a date such as 01/02/26.
2. `choice` compares that order and its rivals with the trial's record and the design's advice.
   `doubts` and `returns` are the signs that an order may be wrong.

A guess is taken, with a warning, only if no other order that follows the advice would lead to
another dose. If one would, the file is refused as `order-unclear`.
"""
