"""What one request may bring or ask, and the faults that have a status of their own."""

from smcore.core.errors import InputError, SmcoreError

BODY_BYTES = 8_000_000
MODEL_BYTES = 1_000_000
MODEL_VALUES = 200_000
MODEL_STATES = 5000
NAME_CHARACTERS = 200
BATCH = 10_000
SIGNALS = 100_000
SENSORS = 500
POINTS = 10_000
OPTIONS = {"runs": 10_000_000}
PAGE = 1000
ANSWER_BYTES = 50_000_000
TABLE_ROWS = 500_000
LOCK_SECONDS = 3
WORKERS = 2
WAITING = 8
WORKER_BYTES = 4_000_000_000


class NotFoundError(InputError):
    pass


class ConflictError(InputError):
    pass


class TooLargeError(InputError):
    pass


class BusyError(SmcoreError):
    pass


class UnavailableError(SmcoreError):
    pass


STATUSES = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    BusyError: 429,
    UnavailableError: 503,
}
"""Any other fault with a message for the user is 422."""
