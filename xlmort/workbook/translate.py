"""Rewrite a cell's formula into one that the engine evaluates as Excel would.

Names and tables become plain ranges, our formulas become calls of one function, omitted arguments become "",
and a function that Excel applies to each element of an array is routed through `EACH`: the engine would take the
first element, or give 0.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from xlmort.workbook import functions, syntax
from xlmort.workbook.areas import Area, Position, on_sheet, split_sheet
from xlmort.workbook.book import Book
from xlmort.workbook.syntax import Atom, Expression, Group, Node, Unsupported

CALL, EACH, NAMED = "XLMORT_CALL", "XLMORT_EACH", "XLMORT_NAMED"
Anchor = tuple[str, int, int]
_DEEPEST_NAME = 30


@dataclass
class Translation:
    """One formula's translation. `extent(anchor)` gives the area that a spilling formula fills at the moment.

    `hold(text)` gives a reference that stands for a range, for our formulas only.
    """

    book: Book
    sheet: str
    here: Position
    number: int
    knows: Callable[[str], bool]
    extent: Callable[[Anchor], Area | None]
    hold: Callable[[str], str]
    calls_ours: bool = False
    meant_to_spill: bool = False
    anchors: set[Anchor] = field(default_factory=set)
    _variables: set[str] = field(default_factory=set)

    def resolve(self, expression: Expression, depth: int = 0) -> Expression:
        """Replace names, tables, spill references and our formulas."""
        nodes = syntax.bare(expression)
        for before, after in pairwise(nodes):
            if _is_operand(before) and _is_operand(after):
                raise Unsupported("intersects ranges or calls a LAMBDA")
        return _with_ranges_enclosed([self._node(node, depth) for node in nodes])

    def _node(self, node: Node, depth: int) -> Node:
        if isinstance(node, Atom):
            if node.text == ",":
                raise Unsupported("joins ranges with a comma")
            return self._reference(node.text, depth) if node.kind == "reference" else node
        name = node.name
        if name == "LET":
            self._variables |= {syntax.render(syntax.bare(argument)).casefold() for argument in node.arguments[:-1:2]}
        arguments = tuple(
            self.resolve(each, depth) for argument in node.arguments for each in self._across_sheets(argument)
        )
        self.meant_to_spill |= name in functions.SPILLING
        if ours := functions.our_name(node.head):
            self.calls_ours = self.meant_to_spill = True
            given = () if arguments == ((),) else tuple(self._held(each) or (Atom('""'),) for each in arguments)
            return Group(CALL, ((Atom(str(self.number)),), (Atom(f'"{ours}"'),), *given))
        if name == "ANCHORARRAY":
            return self._spill(arguments[0])
        if name == "SINGLE":
            return Group("", ((Atom("@", "operator"), Group("", arguments)),))
        if not name and len(arguments) > 1:
            raise Unsupported("joins ranges with a comma")
        if name == "INDIRECT" and len(arguments) > 1 and syntax.render(arguments[1]).upper() in ("FALSE", "0"):
            raise Unsupported("uses INDIRECT in R1C1 style")
        if name == "INDIRECT":
            sheet = Atom('"' + self.sheet.replace('"', '""') + '"')
            return Group(name, ((Group(NAMED, ((sheet,), arguments[0])),),))
        if name and (name == "LAMBDA" or not self.knows(name)):
            raise Unsupported(f"uses {name}")
        return Group(name, arguments)

    def _held(self, argument: Expression) -> Expression:
        """A range that INDEX bounds, as a template's data is, leaves the engine once however many formulas read it."""
        text = syntax.render(argument)
        rest = re.sub(r"('[^']+'|\w+)![$A-Z\d:]+|INDEX", "", text)
        if "):INDEX(" not in text or not re.fullmatch(r"[(),:\d]+", rest):
            return argument
        return (Atom(self.hold(text), "reference"),)

    def _across_sheets(self, argument: Expression) -> list[Expression]:
        """First:Last!A1 as one argument for each sheet."""
        sheet, local = (
            split_sheet(argument[0].text)
            if len(argument) == 1 and isinstance(argument[0], Atom) and argument[0].kind == "reference"
            else (None, "")
        )
        ends = [self.book.sheet_named(name) for name in (sheet or "").split(":")]
        if len(ends) != 2 or None in ends:
            return [argument]
        order = list(self.book.sheets)
        first, last = sorted(order.index(name or "") for name in ends)
        return [(Atom(on_sheet(name, local), "reference"),) for name in order[first : last + 1]]

    def _reference(self, text: str, depth: int) -> Node:
        written, local = split_sheet(text)
        sheet = self.sheet if written in (None, "[0]") else self.book.sheet_named(written or "")
        if "#REF!" in text:
            return Atom("#REF!")
        if sheet is None:
            raise Unsupported(f"refers to {'another workbook' if '[' in text else 'a sheet that is not there'}: {text}")
        if Area.parse(local):
            return Atom(on_sheet(sheet, local) if written else local, "reference")
        if local.casefold() in self._variables:
            return Atom(local, "variable")
        name, bracket, rest = local.partition("[")
        if table := self.book.tables.get(name.casefold()) if name else self.book.table_at(self.sheet, self.here):
            return Atom(table.reference(bracket + rest or "[]", self.here), "reference")
        definition = self.book.names.get((sheet, local.casefold())) or self.book.names.get((None, local.casefold()))
        if definition is None and ":" in local and not bracket:
            first, _, last = local.partition(":")
            return Group("", ((self._reference(first, depth), Atom(":", "operator"), self._reference(last, depth)),))
        if definition is None or depth > _DEEPEST_NAME:
            raise Unsupported(f"uses the name {local}, which is {'defined by itself' if definition else 'not defined'}")
        # A name's relative references are stored as seen from A1.
        nodes = self.resolve(syntax.copied(syntax.parse(definition), self.here[0] - 1, self.here[1] - 1), depth + 1)
        return nodes[0] if len(nodes) == 1 else Group("", (nodes,))

    def _spill(self, argument: Expression) -> Node:
        sheet, local = split_sheet(syntax.render(argument))
        if (cell := Area.parse(local)) is None:
            raise Unsupported("applies # to something other than a cell")
        anchor = sheet or self.sheet, cell.top, cell.left
        self.anchors.add(anchor)
        area = self.extent(anchor)
        return Atom(on_sheet(anchor[0], area.text(absolute=True)), "spill") if area else Atom("#REF!")


def _with_ranges_enclosed(nodes: list[Node]) -> Expression:
    """The engine gives #REF! for A1:INDEX(...) as an operand, but not for INDEX(A1:INDEX(...),0,0)."""
    enclosed: list[Node] = []
    while nodes:
        node = nodes.pop(0)
        if isinstance(node, Atom) and node.text == ":" and enclosed and nodes:
            whole = (Atom("0"),)
            node = Group("INDEX", ((enclosed.pop(), node, nodes.pop(0)), whole, whole))
        enclosed.append(node)
    return tuple(enclosed)


def _is_operand(node: Node) -> bool:
    return isinstance(node, Group) or (node.kind != "operator" and node.text != ",")


def _is_range(node: Node) -> bool:
    return isinstance(node, Atom) and node.kind == "reference" and ":" in node.text.rpartition("!")[2]


def intersected(expression: Expression) -> Expression:
    """Before dynamic arrays, a range in place of one value meant its cell in the formula's row or column."""
    if any(isinstance(node, Atom) and node.text in (":", "@") for node in expression):
        return expression
    nodes: list[Node] = []
    for node in expression:
        if isinstance(node, Group):
            arguments = (
                intersected(argument)
                if not node.name or functions.takes_one_value(node.name, index) or (node.name, index) == ("IF", 0)
                else argument
                for index, argument in enumerate(node.arguments)
            )
            node = Group(node.head, tuple(arguments))
        nodes.append(Group("", ((Atom("@", "operator"), node),)) if _is_range(node) else node)
    return tuple(nodes)


def may_be_array(expression: Expression) -> bool:
    """False only where the result is surely one value."""
    return any(
        _node_may_be_array(node) and not (index and expression[index - 1] == Atom("@", "operator"))
        for index, node in enumerate(expression)
    )


def _node_may_be_array(node: Node) -> bool:
    if isinstance(node, Atom):
        return _is_range(node) or node.kind in ("spill", "variable") or node.text == ":" or node.text.startswith("{")
    if node.name == "INDEX":
        indices = [syntax.render(argument) for argument in node.arguments[1:]]
        return len(indices) < 2 or not all(re.sub("^0$", "", index) for index in indices)
    if node.name in (CALL, EACH) or node.name in functions.MAY_GIVE_ARRAYS:
        return True
    return (not node.name or node.name in functions.PASS_ARRAYS) and any(map(may_be_array, node.arguments))


def lifted(node: Node) -> Node:
    """For `syntax.rewrite`: make a function work on each element of an array."""
    if isinstance(node, Atom):
        return node
    if node.name in ("ROW", "COLUMN") and may_be_array(node.arguments[0]):
        count, one = (Group(f"{node.name}S", node.arguments),), (Atom("1"),)
        return Group("SEQUENCE", (*((count, one) if node.name == "ROW" else (one, count)), (node,)))
    scalar = [functions.takes_one_value(node.name, index) for index in range(len(node.arguments))]
    if not any(one and may_be_array(argument) for one, argument in zip(scalar, node.arguments, strict=True)):
        return node
    pattern = "".join(
        "-" if not argument else "v" if one else "a" for one, argument in zip(scalar, node.arguments, strict=True)
    )
    return Group(EACH, ((Atom(f'"{node.name}"'),), (Atom(f'"{pattern}"'),), *filter(None, node.arguments)))
