import codecs

import pytest

from evalgate.errors import BadInput
from evalgate.files.text import decode

TEXT = "input,expected\nOù est le café?,“Près d’ici” – 5 €\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_unicode_files_read_the_same_however_they_were_saved(content):
    notes = []
    assert decode(content, "a.csv", notes) == TEXT
    assert notes == []


@pytest.mark.parametrize(
    ("code_page", "text"),
    [
        ("cp1252", "café"),
        ("cp1252", "Où est le café? “Près d’ici” – 5 €, créée"),
        ("cp1252", "Grüße aus Köln, 20 °C, 5 m², £5"),
        ("cp1252", "¿Dónde está el niño? ¡Aquí!"),
        ("cp1252", "A naïve résumé from São Paulo, Zürich and Málaga, with crème brûlée"),
        ("cp1252", "It’s fine…"),
        ("cp1250", "Zażółć gęślą jaźń"),
        ("cp1250", "Příliš žluťoučký kůň"),
        ("cp1254", "Siparişim nerede? Yarın değil"),
        ("cp1257", "Ačiū, kur mano užsakymas? Labai dėkoju"),
        ("cp1251", "Где мой заказ? Он будет доставлен завтра утром"),
        ("cp1251", "Москва"),
        ("cp1253", "Πού είναι η παραγγελία μου; Θα φτάσει αύριο το πρωί"),
        ("cp932", "私の注文はどこですか。明日の朝に届きます。"),
        ("gbk", "我的订单在哪里？明天早上就会送到你的家里。"),
        ("cp949", "제 주문은 어디에 있나요? 내일 아침에 도착합니다."),
    ],
)
def test_a_windows_code_page_is_recognised_and_noted(code_page, text):
    notes = []
    assert decode(f"input\n{text}\n".encode(code_page), "a.csv", notes) == f"input\n{text}\n"
    [note] = notes
    assert note.startswith("a.csv:2: is not UTF-8, and was read as")


@pytest.mark.parametrize(
    "content", ["input\ncafé\n".encode() + "thé\n".encode("cp1252"), codecs.BOM_UTF8 + b"input\na\nth\xe9\n"]
)
def test_a_file_in_two_encodings_is_refused_at_the_line_where_they_part(content):
    with pytest.raises(BadInput, match=r"a\.csv:3: byte 0xE9 is not UTF-8.*Save it as UTF-8"):
        decode(content, "a.csv")
