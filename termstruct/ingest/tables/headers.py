"""The usual names of columns, in six languages, and finding a table's columns by them."""

import re
from collections.abc import Mapping

from termstruct.errors import choose, listing, suggestion
from termstruct.ingest.advice import choices, phrase
from termstruct.ingest.tables.cells import fold, is_missing, parse_day, parse_number
from termstruct.ingest.tables.table import Column, Table
from termstruct.notices import Use, joined

# A field's names, best first. Spaces, case, accents, brackets and units do not count.
Vocabulary = Mapping[str, str]

DATE = (
    "date|trade date|quote date|price date|pricing date|close of business date|cob date|as of"
    "|as of date|valuation date|business date|observation date|effective date|reference date"
    "|today|data|datum|fecha|data riferimento|data rilevazione|handelstag|stichtag|kursdatum"
    "|date cotation|time period|period|day|giorno|tag|jour|dia|month|mese|monat|mois|mes|periodo"
    "|periode|zeitraum|time|timestamp|datetime|eod date|curve date|基準日|日付|日期"
)
CURRENCY = (
    "currency|currency code|crncy|curr|ccy|divisa|valuta|wahrung|waehrung|devise|moneda|moeda"
    "|issue currency|bond currency|denomination currency|local currency|iso currency"
)
VALUE = (
    "rate|obs value|value|interest rate|yield|tasso|valore|rendimento|zinssatz|zins|wert|rendite"
    "|taux|valeur|rendement|tasa|tipo interes|valor|rendimiento|taxa|fixing|close|px last|last"
    "|price|closing price|ultimo|zuletzt|dernier|終値"
)
TERMS: Vocabulary = {
    "id": "id|isin|cusip|isin code|codice isin|code isin|codigo isin|bond id|security id"
    "|identifier|wkn|sedol|codice|code|codigo|ticker|symbol",
    "name": "name|gilt name|bond name|security name|description|security description|bond"
    "|security|instrument|titolo|descrizione|nome|bezeichnung|anleihe|wertpapier|libelle|nom"
    "|titre|obligation|nombre|descripcion|bono|titulo|descricao|obrigacao",
    "kind": "kind|security type|instrument type|bond type|type|tipo|tipologia|typ|art|gattung",
    "coupon": "coupon|coupon rate|cpn|cpn rate|annual coupon|cedola|cedola annua|tasso cedola"
    "|tasso cedolare|kupon|zinskupon|nominalzins|taux coupon|taux nominal|taux facial|cupon"
    "|cupao|cupom|taxa cupao|interest rate|rate|tasso|zinssatz|zins|taux|tasa|taxa",
    "maturity": "maturity|maturity date|redemption date|mat date|scadenza|data scadenza"
    "|falligkeit|faelligkeit|endfalligkeit|falligkeitsdatum|falligkeitstag|echeance"
    "|date echeance|maturite|date maturite|vencimiento|fecha vencimiento|vencimento"
    "|data vencimento|maturidade",
    "accrual_start": "accrual start|accrual start date|dated date|interest accrual date"
    "|accrual date|godimento|data godimento|inizio godimento|zinslaufbeginn|zinsbeginn"
    "|jouissance|date jouissance|inicio devengo|fecha devengo",
    "first_coupon": "first coupon|first coupon date|first interest payment date|prima cedola"
    "|data prima cedola|erster kupon|erster zinstermin|premier coupon|date premier coupon"
    "|primer cupon|fecha primer cupon|primeiro cupao",
    "issue": "issue|issue date|first issue date|first issue|first settlement date"
    "|start date|emissione|data emissione|emission"
    "|emissionsdatum|emissionstag|date emission|emision|fecha emision|emissao|data emissao",
    "frequency": "frequency|coupon frequency|freq|coupons per year|frequenza|frequence"
    "|frecuencia|frequencia",
}
PRICES: Vocabulary = {
    "clean": "clean|clean price|price clean|flat price|corso secco|prezzo secco|cours pied coupon"
    "|prix pied coupon|precio ex cupon|precio limpio|preco limpo",
    "dirty": "dirty|dirty price|price dirty|full price|gross price|invoice price|tel quel"
    "|corso tel quel|prezzo tel quel|prix plein coupon|cours coupon couru inclus|precio sucio"
    "|preco sujo",
    "price": "price|end of day|close|close price|closing price|market price|mid|mid price|px mid"
    "|px last|last|last price|px|quote|prezzo|prezzo ufficiale|prezzo riferimento"
    "|prezzo chiusura|corso|quotazione|ultimo|kurs|schlusskurs|preis|prix|cours|cours cloture"
    "|precio|cotizacion|preco|cotacao",
}

GIVE_THE_DAY = phrase("give the day with ", Use("date"))

_NOISE = frozenset(
    {"pct", "percent", "percentage", "prozent", "decimal", "bp", "bps", "in", "eur", "usd", "gbp"}
    | {"pa", "of", "di", "de", "del", "della", "du", "d", "do", "da", "en"}
)


def key(header: str) -> str:
    """A header without what does not tell it from another: ``Cedola (%)`` gives ``cedola``."""
    text = fold(header).replace("p.a.", "")
    text = re.sub(r"[(\[](?!clean|dirty).*?[)\]]|\bper 100\b", "", text)
    return "".join(word for word in re.findall(r"[^\W_]+", text) if word not in _NOISE)


class Fields:
    """The fields that one kind of file can have, each with its usual names."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._fields = list(vocabulary)
        self._names = {
            key(name): (field, rank)
            for field, names in vocabulary.items()
            for rank, name in reversed(list(enumerate(names.split("|"))))
        }

    def knows(self, header: str) -> bool:
        """Whether a header is one of the usual names."""
        return key(header) in self._names

    def find(
        self, table: Table, *, lenient: bool = False, usual: Vocabulary | None = None
    ) -> dict[str, Column]:
        """Each field's column: the one that the user mapped, or else the best-named one.

        ``usual`` holds a publisher's own names, which come before the common ones.
        A field mapped to nothing is ignored. With ``lenient`` a mapped column may be absent.
        """
        mapped = {
            choose(field, self._fields, "field"): header
            for field, header in (table.options.get("columns") or {}).items()
        }
        if lenient:
            here = {fold(column.header) for column in table.columns} | {""}
            mapped = {
                f: name for f, name in mapped.items() if fold(name) in here or name.isdecimal()
            }
        mapped = self._publishers(table, usual or {}, mapped) | mapped
        found = {field: column_named(table, header) for field, header in mapped.items() if header}
        ranks: dict[str, dict[int, list[Column]]] = {}
        for column in table.columns:
            field, rank = self._names.get(key(column.header), ("", 0))
            if field and field not in mapped and column not in found.values():
                ranks.setdefault(field, {}).setdefault(rank, []).append(column)
        for field, candidates in ranks.items():
            best, *rivals = candidates[min(candidates)]
            if rivals:
                places = [table.columns.index(column) + 1 for column in (best, *rivals)]
                raise table.ask(
                    f"columns {listing(places)} are all called {best.header!r} or much the same.",
                    *choices("columns", *({field: str(place)} for place in places[:5])),
                )
            found[field] = best
        return found

    def _publishers(
        self, table: Table, usual: Vocabulary, mapped: Mapping[str, str]
    ) -> dict[str, str]:
        taken = set(map(fold, mapped.values()))
        here = {key(c.header): c.header for c in table.columns if fold(c.header) not in taken} | {
            "": ""
        }
        present = {
            f: [here[key(n)] for n in names.split("|") if key(n) in here]
            for f, names in usual.items()
        }
        return {f: names[0] for f, names in present.items() if names and f in self._fields}


def column_named(table: Table, name: str) -> Column:
    """The column with this header, or at this position counting from 1."""
    for simplify in (str, fold, key):
        wanted = simplify(name)
        matches = [c for c in table.columns if wanted and simplify(c.header) == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise table.error(f"several columns are called {name!r}. Give the position of one.")
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    headers = [column.header for column in table.columns if column.header]
    raise table.error(f"there is no column {name!r}. {suggestion(name, headers)}")


def require(table: Table, found: Mapping[str, Column], field: str, otherwise: str = "") -> Column:
    """A field's column, or an error that shows the headers and says how to supply it.

    ``columns`` is offered only if some unused column holds the right sort of value. ``otherwise``
    is another way, as a phrase: ``give the bonds' terms in a file``.
    """
    if field in found:
        return found[field]
    headers = listing((repr(column.header[:40]) for column in table.columns), limit=15)
    unused = [c for c in table.columns if c not in found.values() and _could_hold(c, field)]
    ways = [otherwise] * bool(otherwise)
    if unused:
        candidates = listing(repr(c.header or str(table.columns.index(c) + 1)) for c in unused)
        mapping = Use(columns={field: "COLUMN"})
        ways.insert(0, phrase("name it with ", mapping, f" (it could be {candidates})"))
    problem = f"found no {field} column among {headers}"
    if not ways:
        raise table.error(f"{problem}. Add one.")
    raise table.lacks(f"{problem}: ", joined(", or ", ways), ".", field=field)


def _could_hold(column: Column, field: str) -> bool:
    cells = [text for text in column.values[:50] if not is_missing(text)]
    dates = sum(parse_day(text) is not None for text in cells)
    numbers = sum(parse_number(text, ticks=True) is not None for text in cells)
    if field in ("date", "maturity"):
        return 2 * dates > len(cells)
    return (
        2 * numbers > len(cells) if field in ("coupon", "price", "rate", "value") else bool(cells)
    )


def note_columns(table: Table, found: Mapping[str, Column]) -> None:
    """Say which column was taken for what."""
    pairs = (
        field if column.header == field else f"{field} from {column.header!r}"
        for field, column in found.items()
    )
    # A column that was filled in from a file of terms is a new object, made from two.
    headers = {column.header for column in found.values()}
    merged = {name.casefold() for name in (*headers, *found)}
    ignored = [
        c.header
        for c in table.columns
        if c.header and c.header not in headers and not (c.origin and c.header.casefold() in merged)
    ]
    rest = f" Not used: {listing(map(repr, ignored))}." if ignored else ""
    table.note(f"Columns: {', '.join(pairs)}.{rest}")


def apply_where(table: Table) -> None:
    """Leave out the rows that the user's ``column=value`` conditions do not select."""
    for name, value in (table.options.get("where") or {}).items():
        column = column_named(table, name)
        labels, wanted = column.labels(fold), fold(str(value))
        if wanted not in labels.categories:
            nearest = suggestion(str(value), column.labels().categories[:1000])
            raise table.error(f"no row has {column.header} = {value!r}. {nearest}")
        table.skip(labels != wanted, phrase("not selected by ", Use("where")))
