"""A process that answers questions, one line of JSON after another."""

import json
import os
import signal
import sys
from typing import Any

import smcore
from smcore.app.report.data import to_data
from smcore.app.service import limits
from smcore.core.errors import AccuracyError, SmcoreError
from smcore.files.load import from_text


def reply(job: dict[str, Any]) -> tuple[int, Any]:
    try:
        model = from_text(f"model {job['name']!r}", job["text"], job["syntax"])
        return 200, to_data(
            getattr(smcore, job["question"].replace("-", "_"))(model, **job["options"])
        )
    except AccuracyError as missed:
        return 422, {"detail": str(missed), "answer": to_data(missed.answer)}
    except SmcoreError as fault:
        return 422, {"detail": str(fault)}
    except MemoryError:
        return 422, {"detail": "the work passed its limit on memory"}
    except Exception as error:
        return 500, {"detail": f"internal error: {type(error).__name__}: {error}"}


def _restrain() -> None:
    """Yield the processor to the signals, and leave Ctrl-C to the server."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        import resource

        os.nice(10)
        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (limits.WORKER_BYTES,) * 2)


def main() -> None:
    _restrain()
    out, sys.stdout = sys.stdout, sys.stderr  # A plugin may print.
    smcore.methods()
    alarm = getattr(signal, "alarm", int)
    for line in sys.stdin:
        job = json.loads(line)
        alarm(int(job["seconds"]) + 5)  # In case the server is no longer there to stop it.
        status, data = reply(job)
        if len(text := json.dumps(data)) > limits.ANSWER_BYTES:
            detail = f"the answer is larger than the limit of {limits.ANSWER_BYTES:,} bytes"
            status, text = 422, json.dumps({"detail": detail})
        print(status, text, file=out, flush=True)
        alarm(0)


if __name__ == "__main__":
    main()
