"""Finding a table's columns by name or by role. Two that suit equally are never chosen between."""

from dataclasses import dataclass

from gradecontrol.errors import InputError
from gradecontrol.formats import roles
from gradecontrol.formats.report import Report
from gradecontrol.formats.roles import Column
from gradecontrol.formats.source import Source
from gradecontrol.read_options import ReadOptions

_OWN_OPTION = {"easting", "northing", "elevation", "hole_id"}


@dataclass(frozen=True)
class Headings:
    source: Source
    columns: list[Column]
    report: Report
    options: ReadOptions

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        """The column for a name or a variable, however it is spelled."""
        found = self.find_named(name)
        if found is None:
            raise self.source.error(f"there is no column {name!r}. {self._listing}")
        return found

    def find_named(self, name: str) -> Column | None:
        """Like `column`, but None if there is none."""
        return self._noted(self._find_named(name), name)

    def find(self, role: str) -> Column | None:
        """The column that the options name for `role`, or else the one whose name suits it."""
        return self._noted(self._find(role), role)

    def _noted(self, column: Column | None, purpose: str) -> Column | None:
        if column and not column.name.startswith("given "):
            self.report.columns.setdefault(column.name, purpose)
        return column

    def _find_named(self, name: str) -> Column | None:
        mapped = self.options.columns.get(name)
        if mapped and (found := self._named(mapped, name)):
            return found
        found = self._named(name, name)
        if mapped and found:
            self._warn_absent(mapped, name, found)
        return found

    def _find(self, role: str) -> Column | None:
        if (mapped := self.options.columns.get(role)) is not None:
            if not mapped:
                return None
            if found := self._named(mapped, role):
                return found
        taken = {name for other, name in self.options.columns.items() if other != role}
        suited = [c for c in roles.candidates(self.columns, role) if c.name not in taken]
        if len(suited) > 1:
            raise self._ambiguous(role, suited)
        found = suited[0] if suited else None
        if mapped and not found and role in _OWN_OPTION:
            raise self.source.error(f"there is no column {mapped!r} for {role}. {self._listing}")
        if mapped:
            self._warn_absent(mapped, role, found)
        return found

    def has(self, *wanted: str) -> bool:
        """Whether every one of these roles has at least one candidate."""
        return all(
            self._matches(self.options.columns.get(role, ""))
            or (self.options.columns.get(role) != "" and roles.candidates(self.columns, role))
            for role in wanted
        )

    def has_one(self, role: str) -> bool:
        """Whether `role` has a column. Where several suit it, none is used, with a warning."""
        try:
            return self.find(role) is not None
        except InputError as error:
            if role in self.options.columns:
                raise
            cause = str(error).removeprefix(f"{self.source.name}: ")
            self.report.warn("ambiguous_column", f"{cause}. Until then it is not read")
            return False

    def require(self, role: str) -> Column:
        found = self.find(role)
        if found is None:
            raise self.source.error(
                f"no column was recognised as {role}: name it with {_option(role, 'NAME')}. "
                f"{self._listing}"
            )
        return found

    def _resolve(self, column: Column | str) -> Column:
        return column if isinstance(column, Column) else self.column(column)

    def _named(self, name: str, purpose: str) -> Column | None:
        found = self._matches(name)
        if len(found) < 2:
            return found[0] if found else None
        if chosen := self._chosen_among(found):
            return chosen
        raise self._ambiguous(purpose, found)

    def _chosen_among(self, found: list[Column]) -> Column | None:
        """Of columns that share a name, the one that their cells show to be meant."""
        return None

    def _matches(self, name: str) -> list[Column]:
        """By the strictest comparison that finds any. `Au#2` is the second of the columns `Au`."""
        if not name:
            return []
        for same in (str, str.casefold, roles.fold, roles.substance):
            if same is roles.fold and (stem := name.rpartition("#"))[0] and stem[2].isdecimal():
                return self._matches(stem[0])[int(stem[2]) - 1 :][:1]
            wanted = same(name)
            if wanted and (found := [c for c in self.columns if same(c.heading) == wanted]):
                return found
            if found := [c for c in self.columns if c.name == name]:
                return found
        # Geo-EAS names are often descriptions, such as "V variable, concentration in ppm".
        if self.report.understood["format"] == "Geo-EAS" and not name.isdecimal():
            return [c for c in self.columns if c.name.casefold().split()[0] == name.casefold()]
        return [c for c in self.columns if str(c.index + 1) == name]

    def _warn_absent(self, mapped: str, purpose: str, instead: Column | None) -> None:
        outcome = f"is {instead.name}" if instead else "is not read"
        self.report.warn("column_not_found", f"there is no column {mapped!r}: {purpose} {outcome}")

    def _ambiguous(self, purpose: str, found: list[Column]) -> InputError:
        names = [
            f"{column.heading}#{twins.index(column) + 1}" if len(twins) > 1 else column.name
            for column in found
            for twins in [[c for c in found if c.heading == column.heading]]
        ]
        choices = " and ".join(
            f"{name} (column {column.index + 1})" for name, column in zip(names, found, strict=True)
        )
        return self.source.error(
            f"{purpose} could be either of {choices}: choose with {_option(purpose, names[0])}"
        )

    @property
    def _listing(self) -> str:
        more = ", ..." if len(self.columns) > 60 else ""
        unnamed = " (the file has no row of names)" if "no_header" in self.report.counts else ""
        return f"The columns are: {', '.join(self.names[:60])}{more}{unnamed}"


def _option(role: str, name: str) -> str:
    if role in _OWN_OPTION:
        return f"--{role.replace('_', '-')} '{name}'"
    return f"--column '{role}={name}'"
