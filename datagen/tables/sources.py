"""Which columns make an alternative's attribute: those that `attributes` names, or those named for it."""

from collections.abc import Iterable

from datagen.checks import require_known
from datagen.expressions.parsing import LABEL, Expression, parse
from datagen.files.labels import SEPARATORS, Names, key
from datagen.files.table import Table
from datagen.memory import decay
from datagen.specification import Definition, Roles

_ZERO = "0"


class Sources:
    """An expression that it returns names only columns, though the table may lack them."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self._table, self._roles, self._declared = table, roles, Names(roles.attributes)
        self._located: dict[str, dict[str, Expression | None]] = {}

    def definition(self, name: str) -> Definition | None:
        return self._roles.attributes.get(self._declared.find(name) or "")

    def of(self, name: str, label: str) -> Expression | None:
        """None if the alternative has no such attribute."""
        if declared := self._declared.find(name):
            return self._locate(label)[declared]
        return Expression.of(column) if (column := self.column(name, label)) else None

    def written(self, text: str, label: str) -> Expression:
        """An attribute's name, or an expression."""
        if self._declared.find(text):
            return self.of(text, label) or parse(_ZERO)
        return self._resolve(text, label, self._locate(label))

    def column(self, attribute: str, label: str) -> str | None:
        """In a wide table, one named like cost.bus or BUS_COST; a code may stand for the label."""
        if self._roles.alternative is not None:
            return self._table.find(attribute)
        pairs = [(attribute, word) for word in self.spellings(label)]
        ordered = [*pairs, *(pair[::-1] for pair in pairs)]
        return self._first(mark.join(pair) for pair in ordered for mark in SEPARATORS)

    def columns(self, texts: Iterable[str], labels: Iterable[str]) -> set[str]:
        """All that the table has of those behind `texts`."""
        written = [self.written(text, label) for label in labels for text in texts if decay(text) is None]
        return set(filter(None, (self._table.find(name) for source in written for name in source.names)))

    def spellings(self, label: str) -> list[str]:
        return [label, *(code for code, coded in self._roles.codes.items() if coded == label)]

    def require_labels(self, labels: list[str]) -> None:
        known = [word for label in labels for word in self.spellings(label)]
        for name, definition in self._roles.attributes.items():
            for word in definition if isinstance(definition, dict) else ():
                found = Names(known).find(word) or word
                require_known(f"alternative, in the attribute {name}:", found, known)

    def _first(self, names: Iterable[str]) -> str | None:
        return next(filter(None, map(self._table.find, names)), None)

    def _locate(self, label: str) -> dict[str, Expression | None]:
        """An attribute may use those before it, so there is no circle. Its own name means the column."""
        if label not in self._located:
            found: dict[str, Expression | None] = {}
            for name, text in self._roles.attributes.items():
                if isinstance(text, dict):
                    word = next(filter(None, map(Names(text).find, self.spellings(label))), None)
                    found[name] = None if word is None else self._resolve(text[word], label, found)
                elif any(key(name) == key(text) and found[name] is None for name in found):
                    found[name] = None  # another name for an attribute that it lacks
                else:
                    found[name] = self._resolve(text, label, found)
            self._located[label] = found
        return self._located[label]

    def _resolve(self, text: str, label: str, earlier: dict[str, Expression | None]) -> Expression:
        def find(name: str) -> Expression | None:
            if LABEL in name:
                column = self._first(name.replace(LABEL, word) for word in self.spellings(label))
            elif declared := next((known for known in earlier if key(known) == key(name)), None):
                return earlier[declared] or parse(_ZERO)
            else:
                column = self.column(name, label) or self._table.find(name)
            return Expression.of(column) if column else None

        def meaning(name: str) -> Expression:
            return find(name) or Expression.of(name.replace(LABEL, label))

        try:
            parsed = parse(text)
        except ValueError:
            if (whole := find(text)) is None and not self._names_columns(text):
                raise
            return whole or meaning(text)
        if parsed.names and not parsed.name:  # what reads as arithmetic may be one column's name
            return find(text) or parsed.with_names(meaning)
        return parsed.with_names(meaning)

    def _names_columns(self, text: str) -> bool:
        """Whether text that is no expression is the name of some other alternative's column."""
        before, found, after = key(text).partition(LABEL)
        names = list(map(key, self._table.names))
        if found:
            return any(name.startswith(before) and name.endswith(after) for name in names)
        return self._roles.alternative is None and any(name.startswith(before) for name in names)
