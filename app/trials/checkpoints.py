"""The head of every trail, in a file to keep out of the reach of whoever holds the database.

A hash covers the one before it, so a trail that is sound in itself and still holds a checkpoint's
hash is unchanged up to that version.
"""

import hashlib
import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import sqlalchemy as sa
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from app import __version__
from app.access.keys import key_events
from app.platform.database import Database, now
from app.platform.errors import InvalidError, pointer
from app.platform.files import new_file
from app.platform.seals import seals
from app.trials.schemas import TRIAL_ID_PATTERN
from app.trials.tables import audit_events, trials

STANDARD_STREAM = Path("-")
MAX_BYTES = 200 * 2**20  # over a million trials
MOST_SKIPPED_SEALS = 1_000_000

_HASHES = sa.select(audit_events.c.version, audit_events.c.hash).where(
    audit_events.c.trial_id == sa.bindparam("trial")
)
_KEY_HASHES = sa.select(key_events.c.version, key_events.c.hash)


class Head(BaseModel):
    version: Annotated[int, Field(ge=1)]
    hash: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class TrialHead(Head):
    id: Annotated[str, Field(pattern=TRIAL_ID_PATTERN)]


class SealsHead(BaseModel):
    """All the seals up to a number. They are not chained, or all writes would share one lock."""

    last: Annotated[int, Field(ge=1)]
    # Those of writes that were still open, which may yet appear, or were rolled back.
    skipped: list[int]
    hash: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Checkpoint(BaseModel):
    format: Literal["glrdose-checkpoint-1"]
    made_at: AwareDatetime
    software_version: str
    database: str
    keys: Head | None  # none, before the first key
    trials: list[TrialHead]
    seals: SealsHead | None = None  # none before the first seal, or from release 1.2.0


class _Claim(NamedTuple):
    """What one checkpoint says of one trail."""

    version: int
    hash: str
    source: str


def take(db: Database, place: str) -> Checkpoint:
    """All at one moment. `db` may be a passing copy of the database at `place`."""
    heads = sa.select(trials.c.id, trials.c.version, trials.c.audit_hash.label("hash"))
    with db.read() as connection:
        rows = connection.execute(heads.order_by(trials.c.id)).mappings().all()
        keys = connection.execute(_KEY_HASHES.order_by(sa.desc("version"))).mappings().first()
        seals_head = _seals_head(connection)
    try:
        return Checkpoint(
            format="glrdose-checkpoint-1",
            made_at=now().replace(microsecond=0),
            software_version=__version__,
            database=place,
            keys=Head(**keys) if keys else None,
            trials=[TrialHead(**row) for row in rows],
            seals=seals_head,
        )
    except ValidationError:
        detail = "A stored id, version or hash is not valid. Run `glrdose audit verify`."
        raise InvalidError(detail) from None


def _seals_head(connection: sa.Connection) -> SealsHead | None:
    numbers = set(connection.scalars(sa.select(seals.c.number).where(seals.c.number > 0)))
    if not numbers:
        return None
    last = max(numbers)
    if last > len(numbers) + MOST_SKIPPED_SEALS:
        raise InvalidError("A seal's number is not valid, so no checkpoint can be made.")
    skipped = [number for number in range(1, last) if number not in numbers]
    return SealsHead(last=last, skipped=skipped, hash=_hash_of_seals(connection, last, skipped))


def _hash_of_seals(connection: sa.Connection, last: int, skipped: Iterable[int]) -> str:
    """Return the SHA-256 of every seal up to `last`, but those that were skipped."""
    # One with a number below 1 can only have been put in by hand, and so must change the hash.
    rows = connection.execute(seals.select().where(seals.c.number <= last).order_by("number"))
    left_out, digest = set(skipped), hashlib.sha256()
    for row in rows:
        if row.number not in left_out:
            digest.update(json.dumps(tuple(row), default=repr).encode())
    return digest.hexdigest()


def write(checkpoint: Checkpoint, file: Path) -> str:
    """Returns the file's name, for people."""
    text = json.dumps(checkpoint.model_dump(mode="json"), indent=1) + "\n"
    if file == STANDARD_STREAM:
        print(text, end="", flush=True)
        return "the checkpoint"
    with new_file(file) as partial:
        partial.write_text(text)
    return str(file.resolve())


def read(file: Path) -> tuple[str, Checkpoint]:
    """With its name. Any Unicode form will do, since a shell or an editor may have saved it."""
    is_stream = file == STANDARD_STREAM
    name = "standard input" if is_stream else str(file)
    with nullcontext(sys.stdin.buffer) if is_stream else file.open("rb") as opened:
        content = opened.read(MAX_BYTES)
    try:
        return name, Checkpoint.model_validate(json.loads(content))
    except ValidationError as error:
        place = pointer(error.errors()[0]["loc"])
        cause = f"{place} is missing or wrong" if place else "it is not a JSON object"
    except (ValueError, RecursionError):
        cause = "it is not JSON, or is incomplete"
    raise InvalidError(f"{name} is not a checkpoint that this release can read: {cause}.")


def checkpoint_faults(db: Database, checkpoints: Mapping[str, Checkpoint]) -> Iterator[str]:
    """Each trail that no longer holds what these checkpoints, by their files' names, say of it."""
    of_keys: list[_Claim] = []
    of_trials: dict[str, list[_Claim]] = defaultdict(list)
    of_seals: list[tuple[SealsHead, str]] = []
    for name, checkpoint in sorted(checkpoints.items(), key=lambda pair: pair[1].made_at):
        source = f"{name} ({checkpoint.made_at:%Y-%m-%d %H:%M %Z})"
        if checkpoint.keys:
            of_keys.append(_Claim(checkpoint.keys.version, checkpoint.keys.hash, source))
        if checkpoint.seals:
            of_seals.append((checkpoint.seals, source))
        for head in checkpoint.trials:
            of_trials[head.id].append(_Claim(head.version, head.hash, source))
    with db.read() as connection:
        hashes = dict(connection.execute(_KEY_HASHES).all())
        yield from (f"keys, {fault}" for fault in _trail_faults(hashes, of_keys))
        for trial_id, claims in sorted(of_trials.items()):
            hashes = dict(connection.execute(_HASHES, {"trial": trial_id}).all())
            yield from (f"trial {trial_id}, {fault}" for fault in _trail_faults(hashes, claims))
        for sealed, source in of_seals:
            if _hash_of_seals(connection, sealed.last, sealed.skipped) != sealed.hash:
                yield f"stored replies and simulations, rewritten or cut short: not as in {source}"
                break


def _trail_faults(hashes: Mapping[int, str], claims: list[_Claim]) -> Iterator[str]:
    """One line of each kind, however many checkpoints show it."""
    end = max((version for version in hashes if isinstance(version, int)), default=0)
    held = [claim.version for claim in claims if hashes.get(claim.version) == claim.hash]
    broken = [claim for claim in claims if hashes.get(claim.version) != claim.hash]
    if differing := [claim for claim in broken if claim.version <= end]:
        first = min(differing, key=lambda claim: claim.version)
        sound = max((version for version in held if version < first.version), default=0)
        since = f", though version {sound} is as an earlier one has it" if sound else ""
        yield f"rewritten: version {first.version} is not as in {first.source}{since}"
    if lost := [claim for claim in broken if claim.version > end]:
        last = max(lost, key=lambda claim: claim.version)
        fault = f"cut short: it ends at version {end}, but" if end else "removed: it"
        yield f"{fault} had reached version {last.version} in {last.source}"
