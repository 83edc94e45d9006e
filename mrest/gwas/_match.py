"""Pairs the variants of two studies one to one, by ID or position and by alleles."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrest._columns import canonical_name, is_polars, list_some, to_floats
from mrest.exceptions import InputError
from mrest.gwas import _variants
from mrest.gwas._cells import as_text, flags, text_dtype
from mrest.gwas._checks import warn_of_two_builds

_COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C"}
_INDEL_CODE = re.compile(r"[ID]\d*|-")
# More rows than this for one ID or position is no multi-allelic site, and pairing is quadratic.
_MAX_ROWS_PER_SITE = 30

# How a pair's alleles agree, from the surest to not at all.
_SAME_STRAND, _OTHER_STRAND, _RECODED_INDEL, _ONE_ALLELE, _MISMATCH = range(5)

MISSING = "not found"
MISMATCH = "alleles do not match"
AMBIGUOUS = "several variants match"
DUPLICATE = "duplicate row"
CONFLICT = "conflicting duplicates"


class Study:
    """The variants of one table in one spelling, and why any of them cannot be used."""

    def __init__(self, table: Any, name: str, required: tuple[str, ...]) -> None:
        table = table.to_pandas() if is_polars(table) else table
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"The {name} must be a table, as from read_gwas; got a {type(table).__name__}."
            )
        self.name, self.attrs = name, table.attrs
        self.table = table.rename(columns=canonical_name).reset_index(drop=True)
        self.table.attrs = {}
        has_places = {"chrom", "pos"} <= set(self.table.columns)
        for column in required + (() if has_places else ("snp",)):
            if column not in self.table:
                raise InputError(
                    f"The {name} has no column {column}. Its columns are "
                    f"{list_some(list(table.columns), shown=12)}. Read it with read_gwas."
                )
        self.snp = as_text(self._column("snp"))
        self.ids = self.snp.str.lower()
        self.chrom = _variants.chromosomes(self._column("chrom"))
        self.pos = self.numbers("pos")
        self.places = _variants.position_keys(self.chrom, self.pos)
        self.effect = _variants.alleles(self._column("effect_allele"))
        self.other = _variants.alleles(self._column("other_allele"))
        self.beta, self.se, self.eaf = map(self.numbers, ("beta", "se", "eaf"))
        self.reason = np.full(len(table), "", dtype=object)
        if "beta" in required:
            self.leave_out(~np.isfinite(self.beta), "no effect size")
            self.leave_out(~(np.isfinite(self.se) & (self.se > 0)), "no positive standard error")
        if "effect_allele" in required:
            self.leave_out(flags(self.effect == ""), "no effect allele")

    def __len__(self) -> int:
        return len(self.table)

    def _column(self, name: str) -> pd.Series:
        if name in self.table:
            return self.table[name]
        return pd.Series("", index=self.table.index, dtype=text_dtype())

    def numbers(self, name: str) -> np.ndarray:
        if name not in self.table:
            return np.full(len(self), np.nan)
        column = self.table[name]
        if column.dtype.kind in "fiu":
            return column.to_numpy(float, na_value=np.nan)
        return to_floats(column.to_numpy(object))

    @property
    def usable(self) -> np.ndarray:
        return self.reason == ""

    def leave_out(self, mask: np.ndarray, reason: str) -> None:
        self.reason[mask & self.usable] = reason

    def labels(self) -> pd.Series:
        """The IDs, with ``chrom:pos`` where one is missing."""
        blank = flags(self.snp == "") & (self.places >= 0)
        if not blank.any():
            return self.snp
        return self.snp.mask(blank, self.chrom[blank] + ":" + as_text(pd.Series(self.pos)[blank]))

    def collapse_duplicates(self) -> None:
        """Keep one of identical rows, and none of rows that disagree about one variant."""
        sites = np.where(flags(self.ids != ""), -2 - pd.factorize(self.ids)[0], self.places)
        rows = np.flatnonzero(self.usable & (sites != -1))
        rows = rows[pd.Index(sites[rows]).duplicated(keep=False)]
        if not len(rows):
            return
        effect, other = (
            alleles.iloc[rows].to_numpy(object) for alleles in (self.effect, self.other)
        )
        turned = effect > other
        repeats = pd.DataFrame(
            {
                "site": sites[rows],
                "first": np.where(turned, other, effect),
                "second": np.where(turned, effect, other),
                "beta": np.where(turned, -1, 1) * self.beta[rows] + 0.0,
                "se": self.se[rows],
            },
            index=rows,
        )
        self.reason[repeats.index[repeats.duplicated()]] = DUPLICATE
        repeats = repeats.drop_duplicates()
        crowded = repeats.groupby("site")["site"].transform("size") > _MAX_ROWS_PER_SITE
        conflicts = repeats.duplicated(["site", "first", "second"], keep=False)
        self.reason[repeats.index[conflicts | crowded]] = CONFLICT


class Match(NamedTuple):
    """For each variant of the first study, its partner in the second."""

    row: np.ndarray  # -1 where there is none
    sign: np.ndarray  # the factor on the partner's effect, going by the letters
    palindromic: np.ndarray  # the letters cannot tell the strand
    reason: np.ndarray  # empty where there is a partner


def _join(left_keys: np.ndarray, right_keys: np.ndarray) -> pd.DataFrame:
    """All pairs of rows that share a key; negative keys are missing."""
    sides = []
    for name, keys in (("left", left_keys), ("right", right_keys)):
        side = pd.DataFrame({name: np.flatnonzero(keys >= 0), "key": keys[keys >= 0]})
        # The rest of an overcrowded site add nothing: its first rows already fail to match once.
        sides.append(side[side.groupby("key", sort=False).cumcount() <= _MAX_ROWS_PER_SITE])
    return sides[0].merge(sides[1], on="key")[["left", "right"]]


def _candidates(left: Study, right: Study, check_builds: bool) -> tuple[np.ndarray, np.ndarray]:
    """Pairs with one ID; and pairs at one position, where either side has no rsID."""
    ids = pd.concat([left.ids, right.ids], ignore_index=True)
    codes = np.where(flags(ids != ""), pd.factorize(ids)[0], -1)
    left_open, right_open = left.usable, right.reason != DUPLICATE
    left_codes, right_codes = codes[: len(left)], codes[len(left) :]
    pairs = _join(np.where(left_open, left_codes, -1), np.where(right_open, right_codes, -1))
    i, j = pairs.to_numpy().T
    studies = f"the {left.name} and the {right.name}"
    is_rsid = flags(ids.str.match(r"rs\d"))
    if (check_builds or not is_rsid.all()) and warn_of_two_builds(
        left.pos[i], right.pos[j], studies
    ):
        return i, j
    if is_rsid.all():
        return i, j
    k, m = (
        _join(np.where(left_open, left.places, -1), np.where(right_open, right.places, -1))
        .to_numpy()
        .T
    )
    new = ~(is_rsid[k] & is_rsid[len(left) + m]) & (
        (left_codes[k] != right_codes[m]) | (left_codes[k] < 0)
    )
    return np.concatenate([i, k[new]]), np.concatenate([j, m[new]])


class _Alleles:
    """The alleles of candidate pairs as integers: (a, b) in one study and (x, y) in the other."""

    def __init__(self, *columns: pd.Series) -> None:
        codes, uniques = pd.factorize(pd.concat(columns, ignore_index=True))
        self.a, self.b, self.x, self.y = codes.reshape(4, -1)
        names = list(uniques)
        code_of = {name: code for code, name in enumerate(names)}
        self.blank, self.gap = code_of.get("", -1), code_of.get("-", -1)
        self.complement = np.array([code_of.get(_COMPLEMENT.get(name), -1) for name in names], int)
        self.is_code = np.array([bool(_INDEL_CODE.fullmatch(name)) for name in names], bool)
        sizes = np.array([np.inf if name[:1] == "I" else 0 for name in names])
        self.size = np.where(self.is_code, sizes, [len(name) for name in names])


def _compare(
    alleles: _Alleles, left_eaf: np.ndarray, right_eaf: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each pair: how its alleles agree, the sign that they give, and whether it is in doubt."""
    a, b, x, y = alleles.a, alleles.b, alleles.x, alleles.y
    flip, size, blank = alleles.complement, alleles.size, alleles.blank
    has_b, has_y = b != blank, y != blank
    full, one = has_b & has_y & (a != b), has_b != has_y
    coded = alleles.is_code[[a, b, x, y]].any(axis=0)
    both_spelled = ((a == alleles.gap) | (b == alleles.gap)) & (
        (x == alleles.gap) | (y == alleles.gap)
    )
    indels = full & coded & ~both_spelled & (size[a] != size[b]) & (size[x] != size[y])
    # With one allele known, its complement might as well be a third allele: frequency must agree.
    same_eaf, mirrored_eaf = abs(left_eaf - right_eaf) < 0.1, abs(left_eaf + right_eaf - 1) < 0.1
    bare = ~has_b & ~has_y
    cases = [
        (full & (a == x) & (b == y), _SAME_STRAND, 1),
        (full & (a == y) & (b == x), _SAME_STRAND, -1),
        (full & (flip[a] == x) & (flip[b] == y), _OTHER_STRAND, 1),
        (full & (flip[a] == y) & (flip[b] == x), _OTHER_STRAND, -1),
        (indels & ((size[a] > size[b]) == (size[x] > size[y])), _RECODED_INDEL, 1),
        (indels, _RECODED_INDEL, -1),
        (~(has_b & has_y) & ((a == x) | (a == blank) | (x == blank)), _ONE_ALLELE, 1),
        (one & ((a == y) | (b == x)), _ONE_ALLELE, -1),
        (one & (flip[a] == x) & same_eaf, _ONE_ALLELE, 1),
        (one & ((flip[a] == y) | (flip[b] == x)) & mirrored_eaf, _ONE_ALLELE, -1),
        (bare & (size[a] == 1) & (size[x] == 1), _ONE_ALLELE, -1),
    ]
    conditions, ranks, signs = zip(*cases, strict=True)
    palindromic = (
        (flip[a] == b) | (flip[x] == y) | (bare & (size[a] == 1) & ((a == x) | (flip[a] == x)))
    )
    return np.select(conditions, ranks, _MISMATCH), np.select(conditions, signs, 0), palindromic


def _is_sole_best(rows: np.ndarray, rank: np.ndarray, n_rows: int) -> np.ndarray:
    """Mark each pair that agrees better than every other pair of its row."""
    best = np.full(n_rows, _MISMATCH)
    np.minimum.at(best, rows, rank)
    is_best = (rank == best[rows]) & (rank < _MISMATCH)
    return is_best & (np.bincount(rows[is_best], minlength=n_rows)[rows] == 1)


def match(left: Study, right: Study, *, check_builds: bool = True) -> Match:
    """Find the partner of each usable variant of `left`."""
    i, j = _candidates(left, right, check_builds)
    alleles = _Alleles(
        left.effect.iloc[i], left.other.iloc[i], right.effect.iloc[j], right.other.iloc[j]
    )
    rank, sign, palindromic = _compare(alleles, left.eaf[i], right.eaf[j])
    reason = np.full(len(left), MISSING, dtype=object)
    reason[i] = MISMATCH
    reason[i[rank < _MISMATCH]] = AMBIGUOUS
    spoiled = (rank < _MISMATCH) & ~right.usable[j]
    reason[i[spoiled]] = right.reason[j[spoiled]]
    # A row without numbers is no rival to a sound one, but a conflict taints its variant.
    rank[spoiled & (right.reason[j] != CONFLICT)] = _MISMATCH
    chosen = _is_sole_best(i, rank, len(left)) & _is_sole_best(j, rank, len(right)) & ~spoiled

    result = Match(np.full(len(left), -1), np.zeros(len(left)), np.zeros(len(left), bool), reason)
    for column, values in zip(result, (j, sign, palindromic, np.full(len(i), "")), strict=True):
        column[i[chosen]] = values[chosen]
    return result


def partner_values(values: np.ndarray, found: Match) -> np.ndarray:
    """The second study's numbers in the rows of the first; NaN where there is no partner."""
    return np.append(values, np.nan)[found.row]


def aligned_frequencies(frequencies: np.ndarray, sign: np.ndarray) -> np.ndarray:
    return np.where(sign < 0, 1 - frequencies, frequencies)
