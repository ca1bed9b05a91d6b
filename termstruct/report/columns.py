"""How a field is headed and rounded in a table, for the terminal and the report alike."""

from dataclasses import dataclass

_UNITS = {
    "theta": ("theta %", 100),
    "half_life": ("half-life, years", 1),
    "noise": ("noise bp", 1e4),
}


@dataclass(frozen=True)
class Column:
    """A field (``params.beta0`` for a nested one), its heading with units, and its format."""

    key: str
    heading: str = ""
    spec: str = ".6g"
    scale: float = 1.0

    @property
    def title(self) -> str:
        return self.heading or self.key

    def text(self, value: object) -> str:
        """A plain value as a cell; a missing one is blank."""
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int) and self.spec == Column.spec and self.scale == 1:
            return str(value)
        if isinstance(value, int | float):
            return format(
                value * self.scale, f"z{self.spec}" if self.spec[0] in ".," else self.spec
            )
        if isinstance(value, list):
            return "; ".join(map(self.text, value))
        return str(value)


def percent(key: str, heading: str = "", digits: int = 4) -> Column:
    """A decimal rate shown in percent."""
    return Column(key, f"{heading or key} %", f".{digits}f", 100.0)


def basis_points(key: str, heading: str = "", digits: int = 1) -> Column:
    """A decimal rate shown in basis points."""
    return Column(key, f"{heading or key} bp", f".{digits}f", 1e4)


def fixed(key: str, heading: str = "", digits: int = 4) -> Column:
    """A number shown to some decimal places."""
    return Column(key, heading, f",.{digits}f")


def parameter_unit(name: str) -> tuple[str, float]:
    """How a table labels a model's parameter, and the factor that puts it in that unit."""
    return _UNITS.get(name, (name, 1))


def money(amount: float) -> str:
    """An amount in a label: whole if it is large, and else to three figures."""
    return f"{amount:,.0f}" if abs(amount) >= 999.5 else f"{amount:.3g}"
