"""The `econrep` command. Each subcommand imports what it needs only when it runs."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from econrep import __version__
from econrep.cli import book, replicate, simulate, winners
from econrep.core.errors import EconrepWarning

_COMMANDS = (book, replicate, simulate, winners)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="econrep",
        description="Five econometrics papers replicated, and their methods for your own data.",
    )
    parser.add_argument("--version", action="version", version=f"econrep {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        summary = str(command.__doc__).splitlines()[0]
        subparser = commands.add_parser(
            command.__name__.rpartition(".")[2],
            help=summary,
            description=summary,
            allow_abbrev=False,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EconrepWarning)
            warnings.showwarning = lambda message, *_, **__: _report(f"warning: {message}")
            arguments.run(arguments)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _report(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        _report(str(error))
    except KeyboardInterrupt:
        _report("interrupted")
        return 130
    else:
        return 0
    return 1


def _report(message: str) -> None:
    print("econrep:", " ".join(message.splitlines()), file=sys.stderr)
