"""A store's settings, and what each result read."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "settings",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("value", sa.JSON, nullable=False),
    )
    op.create_table(
        "reads",
        sa.Column("result", sa.Text, primary_key=True),
        sa.Column("result_id", sa.Integer, primary_key=True),
        sa.Column("slices", sa.JSON, nullable=False),
    )
