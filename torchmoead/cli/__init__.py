"""The command line. Commands import torch only when they run, so that help is quick."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from torchmoead._version import __version__
from torchmoead.cli.doctor import doctor
from torchmoead.cli.explore import explore
from torchmoead.cli.flood import flood
from torchmoead.cli.run import run
from torchmoead.cli.score import score
from torchmoead.cli.study import study
from torchmoead.cli.suggest import suggest

MISTAKE, INTERRUPTED = 2, 130

app = App(
    name="torchmoead",
    help="Multi-objective optimisation, with many runs in one call.",
    version=__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for command in (run, suggest, explore, score, flood, study, doctor):
    app.command(command)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return app(arguments, exit_on_error=False, print_error=False) or 0
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except CycloptsError as error:
        message = str(error)
    except Exception as error:
        from torchmoead.problems.loading import origin

        place = origin(error)
        if place is None and not isinstance(error, ValueError | TypeError | OSError | MemoryError | SyntaxError):
            raise
        message = str(error) if place is None else f"{place}: {type(error).__name__}: {error}"
    print(f"error: {message}", file=sys.stderr)
    return MISTAKE


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
