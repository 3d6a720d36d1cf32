"""Searching a log for damage."""

from muster.state.log import schema
from muster.state.log.rows import ENTRIES, DamagedLogError, StoredRow
from muster.state.log.tables import LogTables


def check_decisions(tables: LogTables) -> None:
    """Check that no entry is missing, and that each lasting one is whole and is found by its request id.

    This is quick enough for every start. Positions, plans and checkpoints are checked when they are read.
    """
    extent = tables.extent
    count = 0
    revision_sum = 0
    found_by_id = "SELECT revision FROM muster_entries WHERE request_id = entry.request_id"
    for found, *values in tables.scan(
        f"SELECT ({found_by_id}), * FROM muster_entries AS entry WHERE content = 0"
    ):
        revision = StoredRow(ENTRIES, values).checked()[0]
        if found != revision:
            raise DamagedLogError(f"revision {revision} cannot be found by its request id")
        count += 1
        revision_sum += revision
    tables.check_present(0, extent.last_revision)
    if tables.run("SELECT 1 FROM muster_entries WHERE revision > ?", extent.last_revision):
        raise DamagedLogError(f"it should end at revision {extent.last_revision}, and goes on")
    if count == extent.lasting_count - 1:
        raise DamagedLogError(f"revision {extent.lasting_revision_sum - revision_sum} is missing or altered")
    if (count, revision_sum) != (extent.lasting_count, extent.lasting_revision_sum):
        raise DamagedLogError(
            f"it holds {count:,} of its {extent.lasting_count:,} decisions up to revision {extent.last_revision}"
        )
    if tables.setting("region") is not None:
        tables.checkpoint(extent.oldest_revision)
    elif tables.run("SELECT 1 FROM muster_checkpoints LIMIT 1") or extent.last_revision:
        raise DamagedLogError("it does not say which region it belongs to")


def check_everything(tables: LogTables) -> int:
    """Check every row of a log of any format, changing nothing. Returns its last revision."""
    if schema.format_of(tables) == 1:
        upgrade = schema.Format1Upgrade()
        for _ in upgrade.over(tables.rows()):
            pass
        return upgrade.extent.last_revision
    for row in tables.rows():
        row.checked()
    check_decisions(tables)
    return tables.extent.last_revision
