"""The tables of trials. `trials` and `cohorts` are the present; `audit_events` is how it arose."""

import sqlalchemy as sa

from app.platform.chain import event_columns
from app.platform.database import Json, UtcTime, metadata

trials = sa.Table(
    "trials",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("title", sa.Text),
    sa.Column("design", Json, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("declared_mtd_level", sa.Integer),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("audit_hash", sa.Text, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("updated_at", UtcTime, nullable=False),
    sa.Column("study", sa.Text, index=True),
    sa.Column("declared_phase_2_level", sa.Integer),
)

cohorts = sa.Table(
    "cohorts",
    metadata,
    sa.Column("trial_id", sa.ForeignKey("trials.id"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("id", sa.Text),
    sa.Column("level", sa.Integer),
    sa.Column("dose", sa.Double),
    sa.Column("patients", sa.Integer, nullable=False),
    sa.Column("dlts", sa.Integer, nullable=False),
    sa.Column("pending", sa.Integer, nullable=False),
    sa.Column("not_evaluable", sa.Integer, nullable=False),
    sa.Column("subjects", Json),
    sa.Column("backfill", sa.Boolean, nullable=False),
    sa.Column("advised_action", sa.Text, nullable=False),
    sa.Column("advised_level", sa.Integer),
    sa.Column("advised_dose", sa.Double),
    sa.Column("deviation", sa.Boolean, nullable=False),
    sa.Column("deviation_reason", sa.Text),
    sa.Column("voided", sa.Boolean, nullable=False),
    sa.Column("void_reason", sa.Text),
    sa.Column("recorded_at", UtcTime, nullable=False),
    sa.Column("order", sa.Integer),  # null: the same as its number
    sa.Column("label", sa.Text),
    sa.Column("advised_label", sa.Text),
    sa.Column("expansion", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("ends_titration", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.CheckConstraint("dlts >= 0 AND dlts <= patients", name="dlts_within_patients"),
    sa.CheckConstraint("level IS NOT NULL OR voided", name="level_unless_voided"),
)

audit_events = sa.Table(
    "audit_events",
    metadata,
    sa.Column("trial_id", sa.ForeignKey("trials.id"), primary_key=True),
    *event_columns(),
    sa.Column("recommendation", Json, nullable=False),
    sa.Column("key_id", sa.Text),
)
