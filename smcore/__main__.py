"""The `smcore` program."""

import gc


def run() -> None:
    # Nothing that the imports create is garbage, and searching it takes a tenth of a short run.
    gc.disable()
    from smcore.cli import main

    gc.freeze()
    gc.enable()
    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
