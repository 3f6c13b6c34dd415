"""The `smcore` program."""

import gc
import os
import sys

_INTERRUPTED = 130


def run() -> None:
    # Nothing that the imports create is garbage, and searching it takes a tenth of a short run.
    gc.disable()
    from smcore.app.cli import main

    gc.freeze()
    gc.enable()
    try:
        main()
    except SystemExit as ended:
        if ended.code == _INTERRUPTED:  # Python would wait for the threads in compiled loops.
            sys.stdout.flush()
            os._exit(_INTERRUPTED)
        raise
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
