"""What ``mrest run`` and ``mrest demo`` do once they have a SNP table."""

import argparse
import sys

import pandas as pd

from mrest._cli.terminal import format_table, note, show, show_paragraph
from mrest._compare import fit_all
from mrest._table import SNPTable
from mrest._wording import format_comparison, strength_sentence


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", choices=("text", "csv"), default="text", help="of the results (default: text)"
    )


def analyse(frame: pd.DataFrame, title: str, arguments: argparse.Namespace) -> None:
    table = SNPTable(frame)
    results, models = fit_all(table, None, 0)
    heading = f"{title}: {table.n_snps:,} SNP{'s' * (table.n_snps != 1)}"
    if table.n_snps < len(frame):
        heading += f" ({len(frame) - table.n_snps:,} more left out by mr_keep)"
    divw = models["dIVW"]
    strength = strength_sentence(divw.effective_sample_size_, divw.kappa_)
    if arguments.format == "csv":
        note(f"{heading}\n{strength}")
        results.to_csv(sys.stdout, index=False)
        return
    show(f"{heading}\n\n{format_table(format_comparison(results))}")
    for row in results[results["status"] != "ok"].itertuples():
        show_paragraph(f"{row.method} gave no estimate. {row.status}")
    show_paragraph(strength)
