"""Print an objective's graph as LLVM code that takes four points at a time, one in each lane."""

import ctypes
import functools
from typing import Any

import llvmlite.binding as llvm
import torch

from torchmoead.kernels.numba import machine, routines
from torchmoead.kernels.trace.graph import DOUBLE, FUNCTIONS, SINGLE, TRUTH, Graph, Node, padded_outputs

LANES = range(4)
SCALARS = {SINGLE: "float", DOUBLE: "double", TRUTH: "i1"}
VECTORS = {kind: f"<4 x {scalar}>" for kind, scalar in SCALARS.items()}
WIDE = VECTORS[DOUBLE]
INSTRUCTIONS = {
    **{name: f"f{name}" for name in ("add", "sub", "mul", "div")},
    "and": "and",
    "or": "or",
    "lt": "fcmp olt",
    "le": "fcmp ole",
    "eq": "fcmp oeq",
    "ne": "fcmp une",
}
INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil", "trunc": "trunc", "round": "rint"}
CASTS = {(SINGLE, DOUBLE): "fpext", (DOUBLE, SINGLE): "fptrunc", (TRUTH, SINGLE): "uitofp", (TRUTH, DOUBLE): "uitofp"}
# The bound on each SLEEF function's error, in tenths of the last place, where it is not 10.
PRECISION = {"sin": "u35", "cos": "u35", "erfc": "u15", "hypot": "u05", "fmod": ""}
BLOCK_LENGTH = 100  # nodes; the time to compile one block grows faster than its length

# The arguments are X, F, G, the constants, the objectives' signs, and the number of points in a run.
FRAME = """
define void @entry(ptr noalias %arguments, i64 %run, i64 %step, i64 %thread) nounwind {probe} {{
start:
  {fields}
  {stack}
  %count = ptrtoint ptr %size to i64
  %begin = mul i64 %run, %count
  %end = add i64 %begin, %count
  %last = sub i64 %end, 1
  br label %points
points:
  %first = phi i64 [%begin, %start], [%next, %again]
  {body}
  br label %again
again:
  %next = add i64 %first, 4
  %more = icmp slt i64 %next, %end
  br i1 %more, label %points, label %done
done:
  ret void
}}
"""


@functools.cache
def _sleef(name: str) -> str | None:
    """Return the symbol of the vector function in torch's own library, where it has one for this CPU."""
    symbol = f"Sleef_{name}d4_{PRECISION.get(name, 'u10')}avx2"
    if not (machine.has_feature("avx2") and machine.has_feature("fma")):
        return None
    try:
        llvm.add_symbol(symbol, ctypes.cast(getattr(ctypes.CDLL(torch._C.__file__), symbol), ctypes.c_void_p).value)
    except (AttributeError, OSError):
        return None
    return symbol


class Printer:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._lines, self._stack = graph, list[str](), list[str]()
        self._declared: dict[str, str] = {}
        self._values: list[str] = []
        self._columns: dict[int, list[str]] = {}

    def text(self) -> str:
        graph, scalar = self._graph, SCALARS[self._graph.kind]
        # Lanes past the end repeat the last point.
        self._rows = [
            self._call("llvm.smin.i64", "i64", self._new(f"add i64 %first, {lane}"), "%last") for lane in LANES
        ]
        self._points = self._row_starts("%X", graph.n_var)
        for number, node in enumerate(graph.nodes, 1):
            self._values.append(self._node(node))
            if number % BLOCK_LENGTH == 0:  # a branch that is never taken, which LLVM cannot know
                never = self._new(f"icmp eq i64 %first, -{number}")
                self._lines.append(f"br i1 {never}, label %done, label %b{number}\nb{number}:")
        if graph.alarm is not None:
            self._raise_alarm(self._values[graph.alarm])
        signs = [
            self._splat(self._load(scalar, "%signs", column), graph.kind) for column in range(len(graph.objectives))
        ]
        pairs = zip(graph.objectives, signs, strict=True)
        self._store(
            "%F", [self._new(f"fmul {VECTORS[graph.kind]} {self._values[each]}, {sign}") for each, sign in pairs]
        )
        self._store("%G", [self._values[each] for each in graph.constraints])
        fields = [
            f"%{name}.at = getelementptr ptr, ptr %arguments, i64 {place}\n%{name} = load ptr, ptr %{name}.at"
            for place, name in enumerate(("X", "F", "G", "constants", "signs", "size"))
        ]
        parts = {"fields": fields, "stack": self._stack, "body": self._lines}
        # On Windows, LLVM probes a large frame with __chkstk, and would take "inline-asm" for a function's name.
        probe = "" if "windows" in machine.host()[0] else '"probe-stack"="inline-asm"'
        frame = FRAME.format(probe=probe, **{name: "\n".join(lines) for name, lines in parts.items()})
        return frame + "\n".join(self._declared.values())

    def _node(self, node: Node) -> str:
        operation, kind, vector = node.operation, node.kind, VECTORS[node.kind]
        operands = [self._values[operand] for operand in node.operands]
        given = self._graph.nodes[node.operands[0]].kind if operands else kind
        if operation in INSTRUCTIONS:
            return self._new(f"{INSTRUCTIONS[operation]} {VECTORS[given]} {operands[0]}, {operands[1]}")
        if operation in INTRINSICS:
            return self._call(f"llvm.{INTRINSICS[operation]}.v4f{kind[-2:]}", vector, *operands)
        if operation in FUNCTIONS:
            wide = self._function(operation, [self._cast(operand, kind, DOUBLE) for operand in operands])
            return self._cast(wide, DOUBLE, kind)
        match operation:
            case "input":
                return self._input(node.detail)
            case "constant":
                return self._cast(self._splat(self._load("double", "%constants", node.detail), DOUBLE), DOUBLE, kind)
            case "cast":
                return self._cast(operands[0], given, kind)
            case "neg":
                return self._new(f"fneg {vector} {operands[0]}")
            case "not":
                return self._new(f"xor {vector} {operands[0]}, <i1 1, i1 1, i1 1, i1 1>")
            case "where":
                return self._new(f"select <4 x i1> {operands[0]}, {vector} {operands[1]}, {vector} {operands[2]}")
            case "pack":
                pack = self._reserve(vector, len(operands))
                for place, operand in enumerate(operands):
                    self._lines.append(f"store {vector} {operand}, ptr {self._at(vector, pack, place)}")
                return pack
            case "product":
                return self._product(node, operands[0])
            case "sort":
                size = len(self._graph.nodes[node.operands[0]].operands)
                self._declared["sort"], both = routines.SORT, self._reserve(WIDE, 2 * size)
                pairs = self._at("double", "%constants", node.detail)
                self._lines.append(
                    f"call void @sort(ptr {operands[0]}, i64 {size}, ptr {pairs}, i64 {node.size}, ptr {both})"
                )
                return both
            case "element":
                return self._new(f"load {vector}, ptr {self._at(vector, operands[0], node.detail)}")
            case "pick":
                return self._gather(operands[1], WIDE, [self._at("double", operands[0], lane) for lane in LANES])
            case _:
                return self._gather(operands[0], "double", [self._at("double", "%constants", node.detail)] * 4)

    def _input(self, column: int) -> str:
        """Neighbouring columns are read four at a time, and turned."""
        kind, n_var = self._graph.kind, self._graph.n_var
        if n_var < 4:
            return self._vector([self._load(SCALARS[kind], start, column) for start in self._points], kind)
        first = min(column // 4 * 4, n_var - 4)
        if first not in self._columns:
            places = [self._at(SCALARS[kind], start, first) for start in self._points]
            self._columns[first] = self._turned(
                [self._new(f"load {VECTORS[kind]}, ptr {at}, align 4") for at in places]
            )
        return self._columns[first][column - first]

    def _store(self, table: str, columns: list[str]) -> None:
        scalar, vector = SCALARS[self._graph.kind], VECTORS[self._graph.kind]
        starts, whole = self._row_starts(table, len(columns)), len(columns) // 4 * 4
        for first in range(0, whole, 4):
            for start, row in zip(starts, self._turned(columns[first : first + 4]), strict=True):
                self._lines.append(f"store {vector} {row}, ptr {self._at(scalar, start, first)}, align 4")
        for column in range(whole, len(columns)):
            for lane, start in enumerate(starts):
                element = self._new(f"extractelement {vector} {columns[column]}, i32 {lane}")
                self._lines.append(f"store {scalar} {element}, ptr {self._at(scalar, start, column)}")

    def _turned(self, rows: list[str]) -> list[str]:
        def shuffled(first: str, second: str, lanes: tuple[int, ...]) -> str:
            vector, mask = VECTORS[self._graph.kind], ", ".join(f"i32 {lane}" for lane in lanes)
            return self._new(f"shufflevector {vector} {first}, {vector} {second}, <4 x i32> <{mask}>")

        pairs = [[shuffled(rows[at], rows[at + 1], lanes) for at in (0, 2)] for lanes in ((0, 4, 2, 6), (1, 5, 3, 7))]
        return [shuffled(pair[0], pair[1], lanes) for lanes in ((0, 1, 4, 5), (2, 3, 6, 7)) for pair in pairs]

    def _reserve(self, vector: str, count: int) -> str:
        name = f"%array{len(self._stack)}"
        self._stack.append(f"{name} = alloca {vector}, i32 {count}, align 32")
        return name

    def _product(self, node: Node, pack: str) -> str:
        inputs, padded = len(self._graph.nodes[node.operands[0]].operands), padded_outputs(node.size, node.kind)
        scalar, vector = SCALARS[node.kind], VECTORS[node.kind]
        outputs, weights = self._reserve(vector, padded), self._at("double", "%constants", node.detail)
        for name, text, first, end in routines.product_parts(scalar, padded):
            self._declared[name] = text
            arguments = f"ptr {pack}, i64 {inputs}, ptr {weights}, i64 {padded}, i64 {first}, i64 {end}, ptr {outputs}"
            self._lines.append(f"call void @{name}({arguments})")
        return outputs

    def _raise_alarm(self, alarm: str) -> None:
        for lane in LANES:
            code = self._new(f"extractelement {WIDE} {alarm}, i32 {lane}")
            raised = self._new(f"fcmp ogt double {code}, 0.0")
            self._lines.append(f"br i1 {raised}, label %alarm{lane}, label %calm{lane}\nalarm{lane}:")
            self._lines.append(f"store double {code}, ptr {self._at('double', '%constants', self._graph.alarm_place)}")
            self._lines.append(f"br label %calm{lane}\ncalm{lane}:")

    def _gather(self, index: str, element: str, starts: list[str]) -> str:
        sound = self._new(f"fcmp ord {WIDE} {index}, {index}")
        safe = self._new(f"select <4 x i1> {sound}, {WIDE} {index}, {WIDE} zeroinitializer")
        whole = self._new(f"fptosi {WIDE} {safe} to <4 x i32>")
        places = [self._new(f"extractelement <4 x i32> {whole}, i32 {lane}") for lane in LANES]
        addresses = [
            self._new(f"getelementptr {element}, ptr {s}, i32 {p}") for s, p in zip(starts, places, strict=True)
        ]
        found = self._vector([self._new(f"load double, ptr {address}") for address in addresses], DOUBLE)
        return self._new(f"select <4 x i1> {sound}, {WIDE} {found}, {WIDE} {index}")

    def _function(self, name: str, operands: list[str]) -> str:
        if symbol := _sleef(name):
            return self._call(symbol, WIDE, *operands)
        lanes = [[self._new(f"extractelement {WIDE} {each}, i32 {lane}") for each in operands] for lane in LANES]
        return self._vector([self._call(name, "double", *each) for each in lanes], DOUBLE)  # the C library's

    def _new(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _call(self, name: str, kind: str, *operands: str) -> str:
        self._declared[name] = f"declare {kind} @{name}({', '.join([kind] * len(operands))}) nounwind"
        return self._new(f"call {kind} @{name}({', '.join(f'{kind} {operand}' for operand in operands)})")

    def _at(self, element: str, start: str, place: int | str) -> str:
        return self._new(f"getelementptr {element}, ptr {start}, i64 {place}")

    def _load(self, scalar: str, start: str, place: int) -> str:
        return self._new(f"load {scalar}, ptr {self._at(scalar, start, place)}")

    def _row_starts(self, table: str, width: int) -> list[str]:
        return [self._at(f"[{width} x {SCALARS[self._graph.kind]}]", table, row) for row in self._rows]

    def _vector(self, elements: list[str], kind: str) -> str:
        vector = "poison"
        for lane, element in enumerate(elements):
            vector = self._new(f"insertelement {VECTORS[kind]} {vector}, {SCALARS[kind]} {element}, i32 {lane}")
        return vector

    def _splat(self, element: str, kind: str) -> str:
        first, vector = self._vector([element], kind), VECTORS[kind]
        return self._new(f"shufflevector {vector} {first}, {vector} poison, <4 x i32> zeroinitializer")

    def _cast(self, value: str, given: str, wanted: str) -> str:
        if wanted == TRUTH:
            return self._new(f"fcmp une {VECTORS[given]} {value}, zeroinitializer")
        if given == wanted:
            return value
        return self._new(f"{CASTS[given, wanted]} {VECTORS[given]} {value} to {VECTORS[wanted]}")


@functools.lru_cache(maxsize=128)
def compiled(graph: Graph) -> tuple[int, Any]:
    """Return the address of the graph's code, and what keeps that alive."""
    with machine.lock:
        target = machine.target_machine(level=1 if len(graph.nodes) < 2500 else 0)
        module = llvm.parse_assembly(Printer(graph).text())
        module.triple, module.data_layout = machine.host()[0], str(target.target_data)
        return machine.load(bytes(target.emit_object(module)))
