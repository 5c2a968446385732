"""A column that is not read is refused, unless it is plainly a remark or one that we wrote."""

import difflib
import re
from collections.abc import Collection, Sequence

from .._core.errors import InputError, listing
from .numerals import is_numeral

#: The label of a row that sums up the others.
SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub-?)?totals?|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert"
    r"|moyenne|median|std\.?(?: ?dev\.?)?|standard deviation|итого|合计|合計|平均)\s?:?"
)
_REMARK = re.compile(
    r"(?:note|comment|remark|description|label|name|tag|info|bemerkung|kommentar|notiz"
    r"|commentaire|remarque|comentario|nota|备注|備考|примечание)(?:s|en)?(?:_?\d+)?"
)
_ROW_LABEL = re.compile(r"|id|no|nr|number|index|row|point|unnamed:_\d+")
#: For each table that we write, the columns that it is known by, and all that it may have.
_WRITTEN = {
    ("x", "y", "ux", "uy"): r"id|[ur]?[xyz]",
    ("node_i", "stretch", "stress", "force"): r"(?:least_|most_)?stretch|(?:peak_)?stress|force"
    r"|moment|torque|setting|scatter_share",
    ("load_factor", "stable", "largest_displacement"): r"load_factor|stable|largest_displacement"
    r"|(?:travel|force|rotation|moment)(?:_\w+)?",
    ("stretch", "energy", "stress", "tangent"): r"energy|stress|tangent",
}
_MEANT = {"a": "area", "e": "modulus", "youngs_modulus": "modulus", "load": "load_factor"}


def written_among(names: Collection[str]) -> str | None:
    """The pattern of our own columns, if these names are those of a table that we wrote."""
    return next((pattern for key, pattern in _WRITTEN.items() if {*key} <= {*names}), None)


def is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(name) or _ROW_LABEL.fullmatch(name))


def check_unused(
    place: int, heading: str, name: str, cells: Sequence[str], known: Sequence[str]
) -> None:
    """`name` is the heading made plain, and `known` has the columns that are read."""
    is_index = place == 0 and all(cell.isdecimal() for cell in cells)  # as pandas writes one
    if not any(cells) or (
        is_remark(name) and (name or is_index or not any(map(is_numeral, cells)))
    ):
        return
    meant = [_MEANT[name]] if _MEANT.get(name) in known else []
    meant += difflib.get_close_matches(name, known, n=1, cutoff=0.7)
    if meant and meant[0] != name:
        raise InputError(f"is the column '{heading}' '{meant[0]}'? Rename it, or remove it.")
    column = f"the column '{heading}'" if heading else "a column of numbers with no heading"
    raise InputError(
        f"{column} would be ignored. Remove it, or name it 'note' if it is a remark. The columns "
        f"that are read are {listing(known, 20)}."
    )
