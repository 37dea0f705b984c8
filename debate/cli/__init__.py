"""The `debate` command. Slow imports are deferred until Ctrl-C can be handled."""

from collections.abc import Sequence

from debate.cli import interrupts


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command line and returns its exit code.

    The code is 0 for success, 1 if some questions failed or are unfinished or the judge failed its
    check, 2 for bad input, and 130 if interrupted. Without `argv`, this acts as the whole program,
    and handles Ctrl-C until the process exits.
    """
    try:
        if argv is None:
            interrupts.take_over()
        from debate.cli.parser import execute

        return execute(argv)
    except BaseException as error:
        if not (isinstance(error, KeyboardInterrupt) or interrupts.happened()):
            raise
        interrupts.announce()
        return interrupts.STATUS
    finally:
        interrupts.finish()
