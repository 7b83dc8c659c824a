"""What the user says about a ballot file. Each field overrides one guess."""

from dataclasses import dataclass, fields

TABLE_LAYOUTS = ("ranks", "choices", "ballots", "long", "transposed")
LAYOUTS = (*TABLE_LAYOUTS, "json", "text", "preflib", "blt", "abif", "condorcet")


@dataclass(frozen=True)
class Reading:
    layout: str | None = None
    sheet: str | None = None
    # Columns go by heading or by number, as the options of the same names give them.
    columns: str | None = None
    question: str | None = None
    voter_column: str | None = None
    count_column: str | None = None
    best: str | None = None
    decimal: str | None = None
    drop: tuple[str, ...] = ()
    keep_first: bool = False

    @property
    def flags(self) -> list[str]:
        """The options that were given."""
        given = (field.name for field in fields(self) if getattr(self, field.name))
        return [f"--{name.replace('_', '-')}" for name in given]
