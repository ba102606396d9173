"""Which encoding a text file is in, found without holding the file in memory."""

import codecs
import re
from functools import partial
from typing import BinaryIO, NamedTuple

from ...lang.syntax.text import guess_encoding
from .options import DataError, ReadOptions

_BLOCK = 1 << 20
_ENOUGH = 100_000
_NOT_ASCII = re.compile(rb"[^\r\n\x80-\xff]{0,60}[\x80-\xff][^\r\n]{0,200}")
# What other code pages turn into when read as cp1252: signs inside words, and words of accented letters alone.
_NOT_WESTERN = re.compile("[À-ÿ]{4}|[\ufffdƒ†‡ˆ˜¤¥¦¨¬¯¶¸]|[^\\W\\d][¡¢£©®±³¹¼½¾¿×÷][a-zà-ÿ]{2}")
# Weaker signs, as in `Gdañsk`, `Mìsto`, `Timiºoara` and `BrŸcke`.
_ODD_WORD = re.compile(r"ñ(?![aeiouáéíóú])|[ìù][a-z]|õ(?!e)|œ(?![ui])|[a-z][ºª][a-z]|[a-z][ŒŸŠŽ]|[£Ÿ][a-zà-ÿ]|Ý[a-z]")
_UNIT_SIGNS = re.compile(rb"(?<=m)[\xb2\xb3](?![a-z])|\xb0(?=C)|(?<![a-z])\xb5(?=[mgA]\b)")  # They tell nothing.
_NEARBY = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1251", "cp1253", "cp850", "cp852", "iso8859-2", "mac-roman")
_NOT_CODE_PAGES = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_UNLIKELY = 0.6  # Of the best code page's score. Short lists of western names score 0.65 or more.


class Encoding(NamedTuple):
    name: str
    guessed: bool = False
    rival: str = ""  # A code page that fits better than cp1252, but not so clearly that it is used.

    def warning(self, file: str, options: ReadOptions) -> tuple[str, str] | None:
        if not self.guessed and not self.rival:
            return None
        doubt = f"but its letters look more like {self.rival}" if self.rival else "which is a guess"
        return (
            f"{file} is not in UTF-8, and was read in the code page {self.name}, {doubt}",
            f"if texts come out wrong, name the encoding, as in {options.spelt('encoding', self.rival or 'cp1250')}",
        )


def find_encoding(stream: BinaryIO, options: ReadOptions) -> Encoding:
    if options.encoding is not None:
        return Encoding(_known(options.encoding, options))
    head = stream.read(4096)
    marked = guess_encoding(head)
    if marked.startswith(("utf-16", "utf-32")):
        return Encoding(marked)
    if head.startswith(codecs.BOM_UTF8):
        return Encoding("utf-8-sig")
    stream.seek(0)
    telling = b""
    for block in iter(partial(stream.read, _BLOCK), b""):
        if not block.isascii():
            telling += b"\n".join(_NOT_ASCII.findall(block)) + b"\n"
        if len(telling) > _ENOUGH:
            break
    if guess_encoding(b" " + telling.replace(b"\0", b"")) == "utf-8":
        return Encoding("utf-8")
    return _code_page(telling[:_ENOUGH])


def _code_page(sample: bytes) -> Encoding:
    from chardet import detect, detect_all

    sample = _UNIT_SIGNS.sub(b"", sample)
    western = sample.decode("cp1252", "replace")
    if _NOT_WESTERN.search(western):
        found = detect(sample, compat_names=False, prefer_superset=True, exclude_encodings=_NOT_CODE_PAGES)
        return Encoding(found["encoding"] or "cp1252", guessed=True)
    ranked = detect_all(sample, ignore_threshold=True, compat_names=False, include_encodings=_NEARBY)
    scores = {guess["encoding"]: guess["confidence"] for guess in ranked if guess["encoding"]}
    rival = next((name for name in scores if sample.decode(name, "replace") != western), "")
    is_unlikely = rival == next(iter(scores), "") and scores.get("cp1252", 0) < _UNLIKELY * scores.get(rival, 0)
    return Encoding("cp1252", rival=rival if is_unlikely or _ODD_WORD.search(western) else "")


def _known(name: str, options: ReadOptions) -> str:
    try:
        if b"ab\0\0".decode(name, "replace"):
            return name
    except (LookupError, ValueError):
        pass
    examples = " or ".join(options.spelt("encoding", example) for example in ("utf-8", "cp1250"))
    raise DataError(f"unknown encoding `{name}`", f"name one as in {examples}")
