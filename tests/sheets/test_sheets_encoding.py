"""Telling the encoding of short text."""

import pytest

from eoqcore._encoding import detect_encoding


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Crème fraîche;Käse;Jalapeño"),
        ("cp1252", "é"),
        ("cp1252", "Größe;Maçã;Ações;Süßöl"),
        ("cp1252", "€ 5;£3;5 m³;4 °C;l’été;«Œuf»;5 µg"),
        ("cp1250", "Masło świeże;Żółty ser;Jabłka"),
        ("cp1250", "Mléko čerstvé;Žluťoučký sýr;Řepa"),
        ("cp1250", "Mléko;Máslo;Chléb;Sýr;Šunka;Kuřecí prsa;Hovězí;Třešně;Řepa;Rajčata"),
        ("cp1250", "Tejföl;Őszibarack;Szőlő;Fűszer;Kenyér;Túró"),
        ("cp1252", "Tiramisù;Caffè;Ragù;Baccalà"),
        ("cp1254", "Süt;Yoğurt;Kaşar peyniri;Ayçiçek yağı;Pirinç;Fındık"),
        ("cp1257", "Sūris;Kiaušiniai;Grietinė;Mėsa;Žuvis;Varškė"),
        ("cp866", "Молоко;Хлеб ржаной;Сыр"),
        ("cp1251", "Молоко;Хлеб ржаной;Сыр"),
        ("cp1253", "Γάλα φρέσκο;Ψωμί;Τυρί"),
        ("cp932", "牛乳;りんご;チーズ"),
        ("cp850", "Crème fraîche;Käse;Müsli"),
        ("utf-8", "Молоко;牛乳"),
        ("utf-16", "Käse"),
        ("utf-16-be", "Käse"),
        ("utf-32", "Käse"),
    ],
)
def test_text_survives(encoding: str, names: str) -> None:
    text = "name;demand\n" + "".join(f"{name};12,5\n" for name in names.split(";"))
    data = text.encode(encoding)
    assert data.decode(detect_encoding(data)) == text


def test_a_stray_byte_does_not_make_utf8_a_code_page() -> None:
    assert detect_encoding("Crème fraîche, Käse".encode() + b"\xe9") == "utf-8"
