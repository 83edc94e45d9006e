"""``mrest run``: the analysis of one exposure and one outcome."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrest._cli.analysis import Analysis, add_output_arguments
from mrest._cli.studies import Recipe, add_study_arguments, count_step, describe_step
from mrest.exceptions import InputError
from mrest.gwas import harmonise, read_table
from mrest.gwas._panel import panel_files

_STUDIES = ("exposure", "outcome", "selection")


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="estimate the effect of an exposure on an outcome",
        usage="%(prog)s (TABLE | --exposure FILE --outcome FILE) [options]",
    )
    parser.add_argument(
        "table", type=Path, nargs="?", metavar="TABLE", help="a harmonised SNP table"
    )
    helps = (
        "a GWAS of the exposure",
        "a GWAS of the outcome",
        "an independent GWAS of the exposure",
    )
    file_options = [
        parser.add_argument(f"--{study}", type=Path, metavar="FILE", help=help)
        for study, help in zip(_STUDIES, helps, strict=True)
    ]
    add_output_arguments(parser)
    file_options += add_study_arguments(parser, _STUDIES)
    parser.set_defaults(execute=partial(_execute, file_options))


def _execute(file_options: list[argparse.Action], arguments: argparse.Namespace) -> None:
    if arguments.table is None:
        if arguments.exposure is None or arguments.outcome is None:
            raise InputError("Pass a harmonised TABLE, or both --exposure and --outcome.")
        _run_files(arguments)
        return
    for option in file_options:
        if getattr(arguments, option.dest) != option.default:
            raise InputError(
                f"{option.option_strings[0]} is for GWAS files, and cannot go with a TABLE."
            )
        delattr(arguments, option.dest)
    with Analysis(arguments.table.name, arguments, {"table": arguments.table}) as analysis:
        table = read_table(arguments.table)
        table.index = pd.RangeIndex(1, len(table) + 1, name="data row")
        analysis.finish(table)


def _run_files(arguments: argparse.Namespace) -> None:
    recipe = Recipe(arguments)
    arguments.max_p = recipe.max_p
    paths = {study: path for study in _STUDIES if (path := getattr(arguments, study))}
    _refuse_one_file_twice(paths, arguments)
    panel = {f"ld{path.suffix}": path for path in panel_files(recipe.ld)} if recipe.ld else {}
    title = f"{arguments.exposure.name} on {arguments.outcome.name}"
    with Analysis(title, arguments, paths | panel) as analysis:
        studies = _read_studies(recipe, paths)
        for name in paths:
            read = studies[name].attrs
            analysis.layouts[name] = {key: read[key] for key in ("format", "mapping", "n_rows")}
            left_out = {
                "not in the study read first" if reason == "not asked for" else reason: count
                for reason, count in read["left_out"].items()
            }
            analysis.steps.append(
                {"step": f"Read {name}", "kept": len(studies[name]), "left_out": left_out}
            )
        table = harmonise(**studies, palindromes=arguments.palindromes, band=arguments.band)
        del studies
        _record(analysis, "Harmonised", table["reason"])

        shared = table["mr_keep"].to_numpy(copy=True)
        reasons = recipe.thin(_study_view(table[shared], recipe.ranking_study, recipe.all_snps))
        if recipe.ld:
            _record(analysis, "Pruned" if recipe.all_snps else "Clumped", reasons)
            table.loc[shared, "reason"] = reasons
            table["mr_keep"] = table["reason"] == ""
        analysis.design = recipe.describe()
        analysis.has_winners_curse = recipe.has_winners_curse
        analysis.finish(table)


def _refuse_one_file_twice(paths: dict[str, Path], arguments: argparse.Namespace) -> None:
    seen: dict[str, str] = {}
    for study, path in paths.items():
        source = repr(
            [path.resolve(), *(getattr(arguments, f"{study}_{o}") for o in ("trait", "columns"))]
        )
        if seen.setdefault(source, study) != study:
            raise InputError(
                f"--{seen[source]} and --{study} are the same data, not independent studies."
            )


def _read_studies(recipe: Recipe, paths: dict[str, Path]) -> dict[str, pd.DataFrame]:
    """Read the study that a p-value cuts down first, and only its SNPs from the others."""
    first = recipe.ranking_study if recipe.max_p is not None else "exposure"
    studies = {first: recipe.read(first, paths[first])}
    for study, path in paths.items():
        if study != first:
            studies[study] = recipe.read(study, path, studies.get("exposure", studies[first]))
    return studies


def _study_view(table: pd.DataFrame, study: str, blind: bool) -> pd.DataFrame:
    """The harmonised rows, under read_gwas's names, with the numbers that rank them."""
    names = ["se"] if blind else ["beta", "se", "neg_log10_p"]
    numbers = {name: table[f"{name}_{'exposure' if blind else study}"] for name in names}
    variants = table[["snp", "chrom", "pos", "effect_allele", "other_allele"]]
    return variants.assign(eaf=table["eaf_exposure"], **numbers)


def _record(analysis: Analysis, name: str, reasons: Any) -> None:
    step = count_step(name, reasons)
    analysis.steps.append(step)
    if not step["kept"]:
        raise InputError(f"No SNP is left to analyse. {describe_step(step)}.")
