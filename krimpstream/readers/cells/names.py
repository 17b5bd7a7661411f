"""What column names say of their columns, in the commoner languages, and finding a column by its name."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import filterfalse

from krimpstream.errors import InputError
from krimpstream.readers.notes import listed

_NUMBER = (
    "id|no|nr|n|num|number|numero|nummer|code|codigo|codice|cod|key|ref|reference|номер|код|号|编号|番号|コード|번호"
)
_NAME = "name|description|descr?|title|label|text|bezeichnung|naam|nom|nombre|nome|libelle|nazwa|名|名称|명"
_OF = "(?:de|du|del|da|do|di|of)?"
_SALE = (
    "transaction|transaktion|transaccion|transacao|transazione|transactie|trans|txn|trx|tx|tid|invoice|inv|receipt|"
    "order|basket|cart|ticket|bill|purchase|bon|kassenbon|kassabon|beleg|rechnung|bestell|bestellung|auftrag|warenkorb|"
    "facture|commande|panier|factura|pedido|recibo|boleta|fatura|cupom|fattura|scontrino|ordine|factuur|bestelling|"
    "kvitto|kvittering|kuitti|paragon|paragonu|faktura|zamowienie|fis|fatura|чека?|заказа?|订单|交易|小票|注文|伝票|取引|"
    "レシート|주문|영수증"
)
_PRODUCT = (
    "item|lineitem|menuitem|product|prod|article|goods|artikel|produkt|produktu|ware|produit|producto|articulo|produto|"
    "artigo|prodotto|articolo|towar|vara|vare|tuote|urun|товара?|продукт|商品|产品|品|상품"
)


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(_unaccented(text))


def _numbered(stems: str) -> str:
    return f"(?:(?:{_NUMBER}){_OF})?(?:{stems})s?(?:{_NUMBER})?"


def _unaccented(text: str) -> str:
    return "".join(filterfalse(unicodedata.combining, unicodedata.normalize("NFKD", text)))


TRANSACTION = _pattern(
    _numbered(f"(?:sales?|pos)?(?:{_SALE})")
    + f"|(?:sales?|check|document|doc|venta|vente|venda)(?:{_NUMBER})|(?:{_NUMBER}){_OF}(?:venta|vente|venda)"
)
VISITOR = _pattern(_numbered("session|visit|customer|cust|member|user|client|cliente|kunden?|klant|shopper") + "|id")
PLACE = _pattern(
    _numbered(
        "(?:sales?|pos|retail|cash)?(?:store|shop|branch|outlet|till|register|terminal)|filiale|kasse|magasin|caisse|"
        "tienda|caja|loja|winkel|restaurant|kiosk|cafe|location|site"
    )
    + f"|(?:store|shop|branch|outlet)(?:{_NAME})"
)
ITEM_CODE = _pattern(
    f"(?:{_NUMBER}){_OF}(?:{_PRODUCT})|(?:{_PRODUCT})s?(?:{_NUMBER}|sku)|"
    + _numbered("stock|material|(?:variant)?sku|ean|upc|gtin|plu|asin|barcode|артикул")
)
# From the best name for a person to read to the worst.
_ITEMS = (
    _pattern(f"(?:{_PRODUCT})s?(?:{_NAME})|(?:{_NAME}|descripcion|descricao|descrizione){_OF}(?:{_PRODUCT})"),
    _pattern(f"(?:{_PRODUCT})(?:s|n|en)?(?:list|bought|purchased)?"),
    _pattern(
        "description|descr?|bezeichnung|beschreibung|designation|libelle|descripcion|descricao|descrizione|"
        "omschrijving|наименование"
    ),
    ITEM_CODE,
)
ITEM_LIST = _pattern(
    f"(?:{_PRODUCT}|sku)(?:s|ids|names|list|sbought|spurchased)|basket|cart|itemset|transaction|goods|bought|purchases"
)
QUANTITY = _pattern(
    "(?:order|item|lineitem)?(?:quantity|qty)(?:ordered|sold)?|units|menge|anzahl|quantite|qte|cantidad|quantidade|"
    "quantita|aantal|antal|ilosc|количество|数量|수량"
)
_WHEN = (
    "date|time|timestamp|datetime|ts|t|when|day|datum|zeit|uhrzeit|zeitpunkt|zeitstempel|heure|horodatage|fecha|hora|"
    "data|ora|tijd|dato|tarih|дата|время|日期|时间|日付|日時|날짜|일시"
)
TIME = _pattern(
    f"(?:{_SALE}|sales?|event|log|verkaufs|rechnungs|asc)?(?:{_WHEN}){{1,2}}(?:utc|ms|local)?|"
    f"(?:{_WHEN}){_OF}(?:{_SALE}|sale|vente|venta|venda)|(?:created|ordered|purchased|sold|occurred|logged)(?:at|on)?|"
    "epoch|unixtime|realtimetimestamp|timeunixnano"
)
# The parts of a time, from the year to the second.
TIME_PARTS = tuple(
    _pattern(f"(.*?)(?:{words})")
    for words in (
        "year|yr|yyyy|^yy|jahr|annee|ano|anno|jaar|年",
        "(?<!of)month|mon?|mnth|^mm|monat|mois|mes|mese|maand|月",
        "dayofmonth|(?<!week)day|dom|^dd|(?<!wochen)tag|jour|dia|giorno|dag|日",
        "hourofday|hour|hr|^hh(?:mm)?|stunde|heure|hora|ora|uur|时|時",
        "minute|min|^mm|^mi|minuto|分",
        "second|sec|^ss|sekunde|秒",
    )
)
DAY_OF_YEAR = _pattern(".*?(?:doy|dayofy(?:ea)?r|yearday|[jy]day|julian(?:day|date)?|ordinalday|tagdesjahres)|jd|ddd")
WEEK = _pattern("(?:iso|calendar)?(?:week|wk)(?:ofyear|no|num|number)?|kw|woche|semaine|semana")
QUARTER = _pattern("quarter|qtr|quartal|trimestre")
LEVEL = _pattern("(?:log)?(?:level|lvl)(?:name)?|severity(?:text)?")
MESSAGE = _pattern(
    "(?:log|event|error|short)?(?:message|msg)|log|event|content|text(?:payload)?|body|"
    "(?:http|req|request)?(?:path|url|uri)"
)
ROW_NUMBER = _pattern(r"(?:row|line|record|serial|s|sr)?(?:id|no|nr|num|number)|row|index|idx|unnamed0|uuid|guid|")
TRACE_ID = _pattern(".*(?:trace|span|request|correlation)id")
_COMMON = _pattern(
    "name|class|label|type|category|price|amount|total|value|status|country|city|region|age|sex|gender|colou?r|size|"
    "preis|prix|precio"
)
# These are matched against single words of a name.
CALENDAR_WORD = _pattern(
    "(?:is|iso|fiscal)?(?:year|yr|fy|quarter|qtr|month|mnth|week|wk|day|hour|hr|minute){1,2}(?:of.+|name|num|no)?|"
    "(?:is)?(?:weekend|holiday|workday|workingday)|dow|doy|season|daypart|period|semester|jahr|quartal|monat|woche|kw|"
    "wochentag|stunde|annee|trimestre|mois|semaine|jour|heure|ano|mes|semana|dia|hora|fiscal|half|[年月]份?|季度|星期|曜日"
)
DATE_WORD = _pattern("date|timestamp|datetime|datum|fecha")
TIME_WORD = _pattern("date|time|timestamp|datetime|ts|dt|utc|epoch|at|datum|fecha")
LATER_WORD = _pattern("end|ended|closed?|updated?|modified|last|ship|shipped|shipping|delivery|delivered")
ATTRIBUTE_WORD = _pattern("(?:dateof)?birth(?:day|date)?|born|dob|geburts.*|naissance|nacimiento|expir.*|due|until")
NAME_WORD = _pattern(_NAME)
COUNTER_WORD = _pattern("uptime|elapsed|counter|seq|sequence|batch|cum|cumulative|running|offset|iteration")
STAGE_WORD = _pattern("version|release|build|revision|firmware|class|label|target")
MEASURE_WORD = _pattern(
    "age|price|amount|total|cost|fare|count|quantity|qty|size|length|weight|height|duration|distance|delay|latency|"
    "score|percent|pct|ms|bytes|(?:second|minute|hour|day|week|month|year)s|temp|temperature|speed|humidity|pressure|"
    "rate|usage|load|volume|wait|revenue|salary|income"
)
RATING_WORD = _pattern("rating|stars?|grade")
_ID_WORD = _pattern("id|uuid|guid|no|nr|key|ref|pid")
_CODE_WORD = _pattern(
    "code|status|zip|zipcode|postcode|plz|port|class|type|sku|label|phone|district|ward|precinct|beat|zone|region|"
    "department|dept|category|group|route|station|gate|room|account|version|postal|county|borough|channel|machine|icd"
)


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """The name without case, accents, spaces or punctuation: "Invoice No." and "invoice_no" are one name."""
    return "".join(filter(str.isalnum, _unaccented(name[:200]).casefold()))


def is_named(name: str, role: re.Pattern[str]) -> bool:
    """Whether the name has that role, or its last part if it is a path such as order.id or Lines/Product."""
    last = name.rpartition(".")[2].rpartition("/")[2]
    return bool(role.fullmatch(plain_name(name)) or (2 < len(last) < len(name) and role.fullmatch(plain_name(last))))


def named(names: Collection[str], role: re.Pattern[str]) -> list[str]:
    return [name for name in names if is_named(name, role)]


def is_usual_name(name: str) -> bool:
    roles = (TRANSACTION, VISITOR, PLACE, *_ITEMS, QUANTITY, TIME, LEVEL, _COMMON)
    return len(plain_name(name)) > 1 and any(role.fullmatch(plain_name(name)) for role in roles)


def are_log_fields(names: Collection[str]) -> bool:
    return bool(named(names, LEVEL) and named(names, MESSAGE))


def has_word(name: str, word: re.Pattern[str]) -> bool:
    return any(map(word.fullmatch, _words(name)))


def is_id_name(name: str) -> bool:
    return bool(_ID_WORD.fullmatch(_words(name)[-1])) or is_named(name, ROW_NUMBER) or is_named(name, TRANSACTION)


def is_code_name(name: str) -> bool:
    """Whether numbers under this name are names themselves, which it makes no sense to bin."""
    is_code = _ID_WORD.fullmatch(_words(name)[-1]) or _CODE_WORD.fullmatch(_words(name)[-1])
    return bool(is_code) or any(is_named(name, role) for role in (PLACE, LEVEL, VISITOR))


def subject(name: str) -> str:
    """What a column of codes or of names is about: "store" for store_id and for StoreName."""
    return re.sub(f"(?:{_NUMBER}|{_NAME})$", "", plain_name(name))


def item_columns(sample: Mapping[str, Sequence[str]]) -> list[str]:
    """The columns that may name the item: words before codes, then by how plainly the name says so."""
    ranks = {}
    for name, cells in sample.items():
        rank = next((rank for rank, role in enumerate(_ITEMS) if is_named(name, role)), None)
        if rank is not None and (filled := [cell for cell in cells if cell]):
            codes = sum(re.search(r"\d\d|^\d+$", cell) is not None and " " not in cell for cell in filled)
            ranks[name] = 2 * len(filled) < len(cells), 2 * codes > len(filled), rank, plain_name(name)
    return sorted(ranks, key=ranks.__getitem__)


def find_column(wanted: str, names: Collection[str]) -> str | None:
    if wanted in names:
        return wanted
    for form in (lambda name: name.strip().casefold(), plain_name):
        if form(wanted) and (found := [name for name in names if form(name) == form(wanted)]):
            return found[0]
    return None


def find_columns(flag: str, wanted: str | None, names: Collection[str]) -> list[str]:
    """The columns that an option names: by name or by number from 1, several if it holds commas."""
    if wanted is None:
        return []
    if found := find_column(wanted, names):
        return [found]
    if "," in wanted:
        return [name for part in wanted.split(",") for name in find_columns(flag, part.strip(), names)]
    if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(names):
        return [list(names)[int(wanted) - 1]]
    import difflib

    close = difflib.get_close_matches(wanted, [name[:100] for name in names][:1000], n=1)
    hint = f"did you mean {close[0]!r}? The" if close else "the"
    raise InputError(f"--{flag}: there is no column {wanted!r}; {hint} columns are {listed(list(names), 30)}")


def respelled(names: Collection[str], known: Collection[str]) -> list[str]:
    """A later file's names as the first file spelled them."""
    spellings = {plain_name(name): name for name in known if plain_name(name)}
    exact = set(known)
    spelled = [name if name in exact else spellings.get(plain_name(name), name) for name in names]
    return spelled if len(set(spelled)) == len(spelled) else list(names)


def distinct_names(cells: Sequence[str]) -> list[str]:
    """A header's cells as names: one that is empty or repeated gets its column's number."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = " ".join(cell.split()) or unnamed(number)
        while name in names:
            name = f"{name}.{number}"
        names[name] = None
    return list(names)


def unnamed(number: int) -> str:
    return f"column{number}"


def _words(name: str) -> list[str]:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\x00-\x7f]+", _unaccented(name[-200:]))
    return [word.lower() for word in words] or [""]
