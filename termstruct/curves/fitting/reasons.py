"""Why a quote is left out of a fit."""

from enum import Enum


class Reason(Enum):
    """Every value of the residuals' field ``reason``. A quote that is used has an empty one.

    Stores keep these values and users' scripts read them, so they are a format, and never change.
    Some have a place for a detail.
    """

    EXCLUDED = "excluded by the user"
    NO_WEIGHT = "given no weight by the user"
    OTHER_KIND = "not of the kinds asked for"
    BILL = "a plain fit takes no bills"
    TOO_SHORT = "under {} to run"
    TOO_LONG = "over {} to run"
    OTHER_TERMS = "not the market's frequency or day count"
    OTHER_CURRENCY = "in another currency"
    INDEXED_PRICE = "a dirty price includes the index ratio"
    NOMINAL_PRICE = "quoted in nominal terms, with an eight-month lag"
    MISSING = "no {}"
    MATURED = "matured"
    SAME_MATURITY = "matures with {}"
    SCREENED = "screened: {}"

    def field(self, detail: str = "") -> str:
        """The field's value."""
        return self.value.format(detail)

    def is_that_of(self, field: str) -> bool:
        """Whether a value of the field is this reason, with whatever detail."""
        head, place, tail = self.value.partition("{}")
        return field == self.field(field[len(head) : len(field) - len(tail)] if place else "")
