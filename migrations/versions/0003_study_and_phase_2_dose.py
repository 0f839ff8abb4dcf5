"""A trial's study, and the dose that its committee declared for phase 2."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("trials", sa.Column("study", sa.Text()))
    op.add_column("trials", sa.Column("declared_phase_2_level", sa.Integer()))
    op.create_index("ix_trials_study", "trials", ["study"])
