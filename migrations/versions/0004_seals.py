"""An append-only table of digests, for the stored things that no audit event tells of."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "seals",
        sa.Column("number", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_seals")),
    )
    if op.get_bind().dialect.name != "sqlite":
        op.execute(
            "CREATE TRIGGER seals_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON seals "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
        return
    refuse = "BEGIN SELECT RAISE(ABORT, 'audit events are append-only'); END"
    for verb in "update", "delete":
        op.execute(f"CREATE TRIGGER seals_no_{verb} BEFORE {verb} ON seals {refuse}")
    # INSERT OR REPLACE deletes a row without firing its delete trigger.
    op.execute(
        "CREATE TRIGGER seals_no_replace BEFORE INSERT ON seals "
        f"WHEN EXISTS (SELECT 1 FROM seals WHERE number = NEW.number) {refuse}"
    )
