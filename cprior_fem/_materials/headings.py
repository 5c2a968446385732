"""What a column of a test machine's export holds, going by its heading."""

import re
from dataclasses import dataclass

# English, German, French, Spanish, Portuguese, Italian, Dutch, Russian, Chinese, Japanese, Korean.
_WORDS = {
    "time": r"time|zeit|temps|tiempo|tempo|tijd|время|时间|時間|시간|\brate\b|speed|temperat",
    "stretch": r"stretch|lambda|λ|extension ratio|streckung|verstreck|伸长比|拉伸比|伸長比",
    "stress": r"stress|spannung|contrainte|tensi[oó]n|tens[aã]o|esfuerzo|sforzo|spanning"
    r"|напряжен|应力|應力|応力|응력|sigma|σ|\bpk ?1\b|piola|cauchy",
    "strain": r"strain|dehnung|stauchung|d[ée]forma|\brek\b|деформац|应变|應變|ひずみ|歪|변형"
    r"|epsilon|\beps\b|ε",
    "force": r"force|load|kraft|charge|fuerza|carga|for[zç]a|carico|kracht|сила|нагрузк|усилие"
    r"|载荷|负荷|荷重|力|하중",
    "travel": r"travel|displacement|extension|[ée]longa|position|stroke|crosshead|compression"
    r"|weg\b|verl[aä]nger|d[ée]placement|allongement|desplaza|alargamiento|desloca|spostamento"
    r"|allungamento|verplaatsing|перемещ|удлинен|位移|变形|変位|伸び|변위",
}
_PATTERNS = {quantity: re.compile(words) for quantity, words in _WORDS.items()}
_TRUE = re.compile(
    r"\btrue|cauchy|hencky|\blog|wahre|vraie?\b|verdade|\breal\b|\bver[ao]\b|\bware\b|истин|真"
)
_UNSUPPORTED = re.compile(
    r"green|lagrang|almansi|\bpk ?2\b|second piola|2nd piola|kirchhoff stress"
)
_SIDEWAYS = re.compile(r"transvers|lateral|\bquer|shear|\bstd\b|deviation|error")
COMPRESSION = re.compile(r"compress|compresi|druck|stauch|сжат|压缩|圧縮|압축")
VOCABULARY = re.compile("|".join(_WORDS.values()))

# Spellings in lower case, since headings are often all in capitals.
_UNITS = {
    "stress": {
        "pa": "Pa", "kpa": "kPa", "mpa": "MPa", "gpa": "GPa", "psi": "psi", "ksi": "ksi",
        "bar": "bar", "n/mm2": "MPa", "n/m2": "Pa", "kn/m2": "kPa", "mn/m2": "MPa",
        "kn/mm2": "GPa", "n/cm2": "N/cm^2", "kgf/cm2": "kgf/cm^2", "kg/cm2": "kgf/cm^2",
        "kgf/mm2": "kgf/mm^2", "lbf/in2": "psi", "lb/in2": "psi",
        "па": "Pa", "кпа": "kPa", "мпа": "MPa",
    },
    "force": {
        "n": "N", "kn": "kN", "mn": "mN", "cn": "cN", "dan": "daN", "lbf": "lbf", "lb": "lbf",
        "lbs": "lbf", "kgf": "kgf", "gf": "gf", "н": "N", "кн": "kN",
    },
    "travel": {
        "mm": "mm", "cm": "cm", "m": "m", "in": "inch", "inch": "inch", "um": "um", "µm": "um",
        "μm": "um", "мм": "mm",
    },
    "strain": {
        "%": "%", "percent": "%", "pct": "%", "mm/mm": "1", "m/m": "1", "in/in": "1",
        "mm/m": "mm/m", "µm/m": "um/m", "um/m": "um/m", "microstrain": "um/m", "µε": "um/m",
        "με": "um/m",
    },
    "time": {"s": "s", "sec": "s", "ms": "ms", "mm/min": "mm/min", "1/s": "1/s"},
}  # fmt: skip
_NO_UNIT = ("", "-", "–", "1", "/", "ratio", "fraction", "dimensionless", "unitless", "none")


@dataclass(frozen=True)
class Heading:
    """`quantity` is stretch, strain, travel, stress, force or time, or None if unknown."""

    text: str
    quantity: str | None = None
    unit: str | None = None
    is_true: bool = False


def _unit(token: str) -> tuple[str, str] | None:
    if token == "mPa":  # millipascal, or a slip for MPa: not ours to decide
        return None
    key = re.sub(r"[\s^*]", "", token.lower()).replace("²", "2").replace("mm-2", "/mm2")
    return next(((kind, units[key]) for kind, units in _UNITS.items() if key in units), None)


def is_unit(cell: str) -> bool:
    token = cell.strip("()[]{} ")
    return token.lower() in _NO_UNIT or _unit(token) is not None


def interpret(text: str) -> Heading:
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})|_", " ", text).replace("（", "(")
    plain = plain.replace("）", ")")
    lower = plain.lower()
    if _SIDEWAYS.search(lower) or (_UNSUPPORTED.search(lower) and "first piola" not in lower):
        return Heading(text)
    named = next((name for name, words in _PATTERNS.items() if words.search(lower)), None)
    if named == "time":
        return Heading(text, "time")
    bracketed = [token.strip() for token in re.findall(r"[(\[{]([^()\[\]{}]*)[)\]}]", plain)]
    bare = re.sub(r"[(\[{].*?[)\]}]", " ", plain).strip()
    endings = [bare[m.end() :] for m in re.finditer(r"[\s,/]+", bare)] + ["%"] * ("%" in bare)
    kind, unit = next(filter(None, map(_unit, bracketed + endings)), (None, None))
    if kind is None:
        # What stands where a unit would, and is no known word, is left for pint to judge.
        unknown = [
            token
            for token in bracketed
            if token.lower() not in _NO_UNIT
            and not re.search(r"true|eng|nomin|axial|mean|\d$|^[λσεP]$", token, re.IGNORECASE)
            and not VOCABULARY.search(token.lower())
        ]
        last = bare.rpartition(" ")[2]
        unit = unknown[-1] if unknown else last if last.endswith("Pa") else None
        kind = named
        unit = unit if named in ("stress", "force", "travel") else None
    elif named == "stretch" and unit == "1":
        kind = "stretch"
    elif named == "stretch" and kind == "strain":
        kind = None  # "stretch (%)" may count from 0 or from 100
    return Heading(text, kind, unit, bool(_TRUE.search(lower)))
