"""``mrest demo``: the analysis of a simulated study."""

import argparse
from typing import Any

from mrest._cli.analysis import Analysis, add_output_arguments
from mrest.datasets import make_summary_data

_TRUE_EFFECT = 0.4


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("demo", help="analyse a simulated study with a known effect")
    add_output_arguments(parser)
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    title = f"Simulated data (not a real study), true effect {_TRUE_EFFECT}"
    with Analysis(title, arguments, {}) as analysis:
        analysis.trait_names = ("a simulated exposure", "a simulated outcome")
        analysis.finish(make_summary_data(2000, effect=_TRUE_EFFECT, strength=3.0, random_state=4))
