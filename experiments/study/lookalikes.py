"""Characters that a word processor or a web page puts in the place of those that YAML needs."""

import re
import unicodedata

SPACES = "\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_DOUBLE_QUOTES, _SINGLE_QUOTES, _DASHES = "“”„«»", "‘’‚", "–—−•"
_KINDS = (
    ("\t", " ", "a tab", "Use spaces in its place."),
    ("\xa0\u202f\u2007", " ", "a non-breaking space", "Type an ordinary space in its place."),
    (SPACES, " ", "an unusual space", "Type an ordinary space in its place."),
    (INVISIBLE, "", "an invisible character", "Delete the line and type it again."),
    (_DOUBLE_QUOTES, '"', "a curly (smart) quote", "Type straight quotes, \" or ', or none."),
    (_SINGLE_QUOTES, "'", "a curly (smart) quote", "Type straight quotes, \" or ', or none."),
    (_DASHES, "-", "a typographic dash or bullet", "Type a plain hyphen (-) in its place."),
    ("：", ": ", "a full-width colon", "Type a plain colon and a space in its place."),
)
_MEANT = {ord(sign): meant for signs, meant, *_ in _KINDS for sign in signs}
_GAP = f"[{SPACES}{INVISIBLE}]"
# Where an unquoted word shows that one of them was meant as syntax.
_AS_SYNTAX = re.compile(
    rf"^({_GAP})|^([{_DOUBLE_QUOTES}{_SINGLE_QUOTES}])|^([{_DASHES}])[\s\d]|^-({_GAP})"
    rf"|^[\w.]+:({_GAP})|({_GAP})#|^[a-z_]+(：)"
)


def as_meant(text: str) -> str:
    return text.translate(_MEANT)


def is_lookalike(sign: str) -> bool:
    return ord(sign) in _MEANT


def meant_as_syntax(word: str) -> str | None:
    found = _AS_SYNTAX.search(word)
    return next(filter(None, found.groups())) if found else None


def complaint(sign: str) -> str:
    name, cure = next((name, cure) for signs, _, name, cure in _KINDS if sign in signs)
    code = "" if sign == "\t" else f" (U+{ord(sign):04X}, {unicodedata.name(sign).lower()})"
    return f"there is {name}{code}, which YAML does not take here. {cure}"
