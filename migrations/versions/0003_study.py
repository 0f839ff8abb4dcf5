"""A trial's study."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("trials", sa.Column("study", sa.Text()))
    op.create_index("ix_trials_study", "trials", ["study"])
