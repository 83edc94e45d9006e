"""``mrest run``: the analysis of one exposure and one outcome."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from mrest._cli.analysis import add_output_arguments, analyse
from mrest.gwas import read_table


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("run", help="estimate the effect of an exposure on an outcome")
    parser.add_argument("table", type=Path, metavar="TABLE", help="a harmonised CSV or TSV")
    add_output_arguments(parser)
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    table = read_table(arguments.table)
    table.index = pd.RangeIndex(1, len(table) + 1, name="data row")
    analyse(table, arguments.table.name, arguments)
