"""Operating characteristics, by sampling or exactly, through the step that advises real trials.

- `scenarios` gives the true curves, and `characteristics` turns trials' endings into figures.
- `sampling` and `exact` both go through `distinct_states`, which steps each state only once.
- `timed` adds the calendar, with arrivals from `accrual` and what is known when from `cohort_log`.
- `search` chooses among `candidates`, which `threshold_sweep` scores all at once.
"""
