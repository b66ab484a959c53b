"""The words by which a row shows that it is no item."""

from __future__ import annotations

import re
import unicodedata

from eoqcore._sheets.spelling import is_currency

_TOTALS = """
    total totals totale totali totaal totalt totales totaux totais subtotal subtotals subtotale
    subtotaal sum sums summe summa suma soma somme somma som sumă gesamt insgesamt gesamtsumme
    zwischensumme gesamtergebnis ergebnis eindtotaal ialt delsumma yhteensä välisumma kokku kopā
    viso razem ogółem łącznie celkem součet mezisoučet spolu celkom összesen összeg ukupno skupaj
    gesamtbedarf gesamtmenge zusammen toplam
    jumlah tổng cộng samtals итого итог всего сумма разом всього усього общо укупно σύνολο
    合計 合计 總計 总计 総計 小計 小计 计 計 합계 총계 소계 รวม कुल योग المجموع مجموع الإجمالي
    إجمالي جمع סהכ
"""
_AVERAGES = """
    average averages avg mean median min max minimum maximum count std dev stdev
    mittelwert durchschnitt ø ∅ σ ∑
    moyenne media média medie promedio gemiddelde gemiddeld medel medelvärde genomsnitt gennemsnit
    gjennomsnitt keskiarvo keskmine vidurkis średnia średnio průměr priemer átlag prosjek prosek
    povprečje ortalama rata среднее середнє средно μέσος 平均 平均值 平均値 평균 เฉลี่ย औसत المتوسط
    متوسط ממוצע
"""
# What may stand beside one of those words and add nothing: "Grand total", "Total of all items".
_FILLERS = """
    grand sub all of the for per item items product products skus rows above overall weighted
    annual yearly general général geral generale sous genel ara i iš alt общий όρος
"""
_UNITS = """
    unit units piece pieces pcs pc ea each qty item items case cases box boxes pack packs pallet
    pallets kg g t lb lbs l ml m m2 m3 ton tons tonnes litres liters stk stück st ks szt шт
    year years yr yrs y a pa annum month months mo week weeks wk wks day days d hour hours hr h
    jahr tag tage woche monat an jour jours año día días order orders per percent pct fraction
    euro euros dollar dollars money currency
"""
_WORD = re.compile(r"[^\s\d!-/:-@\[-`{-~：（）–—]+")
_NOT_AVAILABLE = re.compile(r"#?[nk][./ ]*[advc]\.?", re.IGNORECASE)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_FOOTNOTE = re.compile(
    r"[*†‡#※¹²³]|//|\(\*|\(?\d\)\s|(notes?|nb|n\.b|sources?|remarks?|legend)\b\s*[:.]|.*[:：]$",
    re.IGNORECASE,
)


def words_of(text: str) -> frozenset[str]:
    """The words of a label, in one case and without digits or punctuation."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace('"', "")
    return frozenset(_WORD.findall(plain))


SUMMARY_WORDS = words_of(_TOTALS + _AVERAGES)
FILLER_WORDS = words_of(_FILLERS)
_UNIT_WORDS = words_of(_UNITS)


def is_unit(text: str) -> bool:
    """Whether the text reads as a unit of measure: "kg", "EUR/unit/yr", "%" or "(days)"."""
    if _NOT_AVAILABLE.fullmatch(text) or text[:1].isdigit():
        return False
    if text == "%" or _BRACKETED.fullmatch(text) or is_currency(text):
        return True
    words = words_of(text)
    measures = [word for word in words if word in _UNIT_WORDS or is_currency(word)]
    return bool(measures) and ("/" in text or len(measures) >= len(words) / 2)


def is_footnote(text: str) -> bool:
    """Whether the text starts or ends as only a remark does: "* excl. VAT", "Source:"."""
    return bool(_FOOTNOTE.match(text))
