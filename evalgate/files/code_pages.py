"""Tells which Windows code page a file is in.

charset-normalizer tells scripts apart well, but not the Latin code pages, whose files are nearly all ASCII.
Those are told by the alphabet that their few other letters fit.
"""

import re

WESTERN = "cp1252"
ALPHABETS = {
    WESTERN: ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòù", "åäöé", "åæøé"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("âçğıîöşûüi̇",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
LETTER = re.compile(r"[^\W\d\x00-\x7fªºµ²³¹¼½¾]")
# What other code pages look like when misread as Latin: symbols within words, and words of accents alone.
GARBLED = re.compile(
    r"[^\W\d][£¥§©±¶¼½¾¿¡³¹×÷†‰][^\W\d]|[¯¬¸¨¤¦ˇ˘˛˙˝‡˜ˆƒ]|[a-z][ŽŠŸŒÀ-ÖØ-Þ]"
    r"|[À-ɏ]{5}|(?<!\w)[À-ɏ]{3,}(?!\w)|(?<![A-Za-z])[^\x00-\x7f\xa0…–—]{4}(?![A-Za-z])"
)
# Kana and Hangul each belong to one language. Chinese misread as Korean is only partly Hangul.
SYLLABARIES = (("cp932", re.compile("[ぁ-ヶ]"), 0.25), ("cp949", re.compile("[가-힣]"), 0.95))
CLEAR_LEAD = 0.03
SAMPLE_BYTES = 200_000


def guess_code_page(content: bytes) -> str | None:
    """None when the file does not say clearly enough."""
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:SAMPLE_BYTES]
    if _mostly_utf8(sample):
        return None
    code_page = _latin(sample) or _other_script(sample)
    return code_page if code_page and _decoded(content, code_page) is not None else None


def _mostly_utf8(sample: bytes) -> bool:
    """Then two files were joined, and no one encoding reads both parts."""
    lines = sample.splitlines()
    return sum(_decoded(line, "utf-8") is not None for line in lines) * 10 >= len(lines)


def _latin(sample: bytes) -> str | None:
    readings = {page: _decoded(sample, page) for page in ALPHABETS}
    letters = {
        page: set(LETTER.findall(text.lower()))
        for page, text in readings.items()
        if text is not None and not GARBLED.search(text)
    }
    fitting = [page for page in letters if any(letters[page] <= set(each) for each in ALPHABETS[page])]
    if WESTERN in letters:
        # English with borrowed words fits no one alphabet, and one odd letter does not outweigh that.
        fitting = [page for page in fitting if page == WESTERN or len(letters[page] - letters[WESTERN]) > 1]
        if WESTERN in fitting or not fitting:
            return WESTERN
    return fitting[0] if len({readings[page] for page in fitting}) == 1 else None


def _other_script(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", sample))
    for code_page, syllable, share in SYLLABARIES:
        # cp949 gives nearly any two bytes a syllable; real text keeps to those of EUC-KR.
        text = _decoded(sample, "euc-kr" if code_page == "cp949" else code_page) or ""
        letters = "".join(LETTER.findall(text))
        if len(set(letters)) > 4 and len(syllable.findall(letters)) >= share * len(letters):
            return code_page
    # The library does not weigh the letters of a text as short as one question.
    matches = from_bytes(b" ".join([words] * (1 + 2000 // len(words))), cp_isolation=OTHER_SCRIPTS)
    ranked = sorted(((match.coherence - match.chaos, match.encoding) for match in matches), reverse=True)
    best, second, *_ = [*ranked, (0.0, ""), (0.0, "")]
    return best[1] if best[0] > max(second[0], 0) + CLEAR_LEAD else None


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
