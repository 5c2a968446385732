"""What a column of a test machine's export holds, going by its heading."""

import re
from dataclasses import dataclass

# English, German, French, Spanish, Portuguese, Italian, Dutch, Russian, Chinese, Japanese, Korean.
_WORDS = {
    "time": r"time|zeit|temps|tiempo|tempo|tijd|время|时间|時間|시간|\brate\b|speed|temperat",
    "stretch": r"stretch|lambda|λ|(?:extension|elongation|draw) ratio|streckung|verstreck"
    r"|伸长比|拉伸比|伸長比",
    "stress": r"stress|spannung|contrainte|tensi[oó]n|tens[aã]o|esfuerzo|sforzo|spanning"
    r"|напряжен|应力|應力|応力|응력|sigma|σ|\bpk ?1\b|piola|cauchy",
    "strain": r"strain|dehnung|stauchung|d[ée]forma|\brek\b|деформац|应变|應變|ひずみ|歪|변형"
    r"|epsilon|\beps\b|ε|[δd]l ?/ ?l",
    "force": r"force|load|kraft|charge|fuerza|carga|for[zç]a|carico|kracht|сила|нагрузк|усилие"
    r"|载荷|负荷|荷重|力|하중",
    "travel": r"travel|displacement|extension|[ée]longa|position|stroke|crosshead|compression"
    r"|weg\b|verl[aä]nger|d[ée]placement|allongement|desplaza|alargamiento|desloca|spostamento"
    r"|allungamento|verplaatsing|перемещ|удлинен|位移|变形|変位|伸び|변위",
}
_PATTERNS = {quantity: re.compile(words) for quantity, words in _WORDS.items()}
_TRUE = re.compile(
    r"true|cauchy|hencky|\blog|\bln\b|natural strain|\bwahr|vraie?\b|r[ée]elle|verdade"
    r"|\breale?\b|\bver[ao]\b|\bware\b|истин|真|진응력|진변형"
)
_NOMINAL = re.compile(r"\beng|nomin|techn|\bnenn|ing[eé]n|convention|pk ?1|piola|工程|公称|공칭")
_UNSUPPORTED = re.compile(
    r"green|lagrang|almansi|\bpk ?2\b|second piola|2nd piola|kirchhoff stress"
)
_OTHER = re.compile(
    r"transvers|lateral|\bquer|shear|\bstd|\bsd\b|deviation|error|modul|tangent|energ|stiffness"
    r"|width|thickness|diameter|\barea\b|breite|dicke|plastic strain|volumetric|^index$|^no\.?$"
    r"|\b(?:eps|epsilon|sigma|σ|ε) ?t\b"  # true, or tensile
)
COMPRESSION = re.compile(
    r"(?<![a-z])(?:compress(?:ion|ive|ão|ao)|compr?\.|compresi|druck(?!luft|er|dat)|stauch)"
    r"|сжат|压缩|圧縮|압축"
)
TENSION = re.compile(
    r"tensile|tension\b(?! *[(\[])"
    r"|(?<![a-z])(?:zug|trac[tc]i|trazione|tração)|растяж|拉伸|引張|인장"
)
_MULTIPLIER = re.compile(r"(?<![a-z])[x×*/] ?10+\b|\b10 ?(?:\^|\*\*|[-⁻³⁶])|\b1e[-+]?\d|‰")
STRESS_UNIT = re.compile(
    r"(?:[kmg]pa|(?<![a-z])(?:pa|psi|ksi|[km]?n/[cm]?m\^?[2²]))(?![a-z])"
    r"|\b(?:kilo|mega|giga)pascal",
    re.IGNORECASE,
)
VOCABULARY = re.compile("|".join(_WORDS.values()))

# Spellings in lower case, since headings are often all in capitals.
_UNITS = {
    "stress": {
        "pa": "Pa", "kpa": "kPa", "mpa": "MPa", "gpa": "GPa", "psi": "psi", "ksi": "ksi",
        "bar": "bar", "n/mm2": "MPa", "n/m2": "Pa", "kn/m2": "kPa", "mn/m2": "MPa",
        "kn/mm2": "GPa", "n/cm2": "N/cm^2", "kgf/cm2": "kgf/cm^2", "kg/cm2": "kgf/cm^2",
        "kgf/mm2": "kgf/mm^2", "lbf/in2": "psi", "lb/in2": "psi",
        "pascal": "Pa", "kilopascal": "kPa", "megapascal": "MPa", "gigapascal": "GPa",
        "па": "Pa", "кпа": "kPa", "мпа": "MPa",
    },
    "force": {
        "n": "N", "kn": "kN", "mn": "mN", "cn": "cN", "dan": "daN", "lbf": "lbf", "lb": "lbf",
        "lbs": "lbf", "newton": "N", "kgf": "kgf", "gf": "gf", "н": "N", "кн": "kN",
    },
    "travel": {
        "mm": "mm", "cm": "cm", "m": "m", "in": "inch", "inch": "inch", "um": "um", "µm": "um",
        "μm": "um", "мм": "mm",
    },
    "strain": {
        "%": "%", "％": "%", "percent": "%", "percentage": "%", "perc": "%", "pct": "%",
        "prozent": "%", "mm/mm": "1", "m/m": "1", "in/in": "1",
        "mm/m": "mm/m", "µm/m": "um/m", "um/m": "um/m", "microstrain": "um/m", "µε": "um/m",
        "με": "um/m",
    },
    "time": {"s": "s", "sec": "s", "ms": "ms", "mm/min": "mm/min", "1/s": "1/s"},
}  # fmt: skip
_NO_UNIT = ("", "-", "–", "1", "/", "ratio", "fraction", "dimensionless", "unitless", "none")


@dataclass(frozen=True)
class Heading:
    """`quantity` is stretch, strain, travel, stress, force, time or other, or None if unknown.

    `is_named` is false where only the unit tells the quantity.
    """

    text: str
    quantity: str | None = None
    unit: str | None = None
    is_true: bool = False
    is_nominal: bool = False
    is_named: bool = False


def _unit(token: str) -> tuple[str, str] | None:
    if token in ("mPa", "MN"):  # here the case matters
        return "stress" if token == "mPa" else "force", token
    key = re.sub(r"[\s^*]", "", token.lower()).replace("²", "2").replace("mm-2", "/mm2")
    return next(((kind, units[key]) for kind, units in _UNITS.items() if key in units), None)


def is_unit(cell: str) -> bool:
    token = cell.strip("()[]{} ")
    return token.lower() in _NO_UNIT or _unit(token) is not None


def is_true(text: str) -> bool:
    """Whether a line of text speaks of true stress or strain."""
    lower = text.lower()
    named = _PATTERNS["stress"].search(lower) or _PATTERNS["strain"].search(lower)
    return bool(named and _TRUE.search(lower) and not _NOMINAL.search(lower))


def is_qualifier(cell: str) -> bool:
    """A word such as "True" that may stand on a line above "Stress"."""
    lower = cell.lower()
    patterns = _TRUE, _NOMINAL, COMPRESSION, TENSION
    return " " not in cell and any(pattern.search(lower) for pattern in patterns)


def interpret(text: str) -> Heading:
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})|_", " ", text[:200])
    plain = plain.translate(str.maketrans("（）<>", "()()"))
    lower = plain.lower()
    named = next((name for name, words in _PATTERNS.items() if words.search(lower)), None)
    if named == "time":
        return Heading(text, "time", is_named=True)
    kind, unit = _stated_unit(plain, named)
    is_unread = _OTHER.search(lower) or (_UNSUPPORTED.search(lower) and not _is_first_piola(lower))
    is_deformation = any(_PATTERNS[each].search(lower) for each in ("strain", "travel"))
    is_share_of_load = named in ("force", "stress") and kind == "strain" and not is_deformation
    if is_unread or is_share_of_load:
        kind = "other"
    elif named == "stretch" and kind == "strain":
        kind = "stretch" if unit == "1" else None  # "stretch (%)" may count from 0 or from 100
    true, nominal = bool(_TRUE.search(lower)), bool(_NOMINAL.search(lower))
    return Heading(text, kind, unit, true, nominal, named is not None)


def _is_first_piola(lower: str) -> bool:
    return re.search(r"(?:first|1st) piola", lower) is not None


def _stated_unit(plain: str, named: str | None) -> tuple[str | None, str | None]:
    """The quantity, which a known unit settles, and the unit."""
    bracketed = [token.strip() for token in re.findall(r"[(\[{]([^()\[\]{}]*)[)\]}]", plain)]
    bare = re.sub(r"[(\[{].*?[)\]}]", " ", plain).strip()
    endings = [bare[m.end() :] for m in re.finditer(r"[\s,/.:-]+", bare)]
    anywhere = [*STRESS_UNIT.findall(plain), *re.findall(r"(?<!\d)(?<!\d )%|(?i:percent)", plain)]
    kind, unit = next(filter(None, map(_unit, bracketed + endings + anywhere)), (None, None))
    if multiplier := _MULTIPLIER.search(plain.lower()):
        # "Stress x 1000" may have been multiplied, or may need to be. No such unit converts.
        return kind or named, f"{multiplier[0]}…"
    if kind is not None:
        return kind, unit
    if named in ("stretch", "strain"):
        return named, "1" if any(
            token and token.lower() in _NO_UNIT for token in bracketed
        ) else None
    # What stands where a unit would, and is no known word, is left for pint to judge.
    remark = r"true|eng|nomin|axial|mean|^\w* ?\d+$|^[λσεP]$"
    unknown = [
        token
        for token in bracketed
        if token.lower() not in _NO_UNIT
        and not re.search(remark, token, re.IGNORECASE)
        and not VOCABULARY.search(token.lower())
    ]
    last = bare.rpartition(" ")[2]
    is_like_unit = last.endswith("Pa") or ("/" in last and last != bare)
    unit = unknown[-1] if unknown else last if is_like_unit else None
    return named, {"g": "gf", "kg": "kgf"}.get(unit or "", unit)
