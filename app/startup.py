"""What a server or a worker tells its operator as it starts, whatever the log level."""

import logging

from app.access.keys import any_key_was_made
from app.platform.database import Database
from app.settings import ignored_variables

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)


def announce(db: Database, *, serving: bool) -> None:
    for name in ignored_variables():
        log.warning("%s is not a setting, and is ignored.", name)
    log.info("Using the database at %s.", db.place)
    if not serving:
        return
    if any_key_was_made(db):
        log.info("Every request needs a key.")
    else:
        log.info(
            "No key has been made, so requests from this machine need no key and all others are "
            "refused. `glrdose keys create` ends that."
        )
