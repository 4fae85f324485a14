"""The loops that a printed objective calls, as LLVM code. An array holds a vector of four points for each value."""

import functools
import itertools

POINTS = 4
WIDEST = 3  # vectors of outputs; with four points, their twelve sums fill the registers

# Both values and indices are swapped along a sorting network. The indices break ties, and NaN is the largest value.
SORT = """
define internal void @sort(ptr %x, i64 %size, ptr %pairs, i64 %count, ptr %values) nounwind {
start:
  %indices = getelementptr <4 x double>, ptr %values, i64 %size
  br label %copy
copy:
  %i = phi i64 [0, %start], [%i.next, %copy]
  %index = phi <4 x double> [zeroinitializer, %start], [%index.next, %copy]
  %from = getelementptr <4 x double>, ptr %x, i64 %i
  %to = getelementptr <4 x double>, ptr %values, i64 %i
  %index.to = getelementptr <4 x double>, ptr %indices, i64 %i
  %value = load <4 x double>, ptr %from
  store <4 x double> %value, ptr %to
  store <4 x double> %index, ptr %index.to
  %index.next = fadd <4 x double> %index, <double 1.0, double 1.0, double 1.0, double 1.0>
  %i.next = add i64 %i, 1
  %copying = icmp slt i64 %i.next, %size
  br i1 %copying, label %copy, label %compare
compare:
  %k = phi i64 [0, %copy], [%k.next, %compare]
  %low.at = getelementptr [2 x i32], ptr %pairs, i64 %k, i64 0
  %high.at = getelementptr [2 x i32], ptr %pairs, i64 %k, i64 1
  %low = load i32, ptr %low.at
  %high = load i32, ptr %high.at
  %a.at = getelementptr <4 x double>, ptr %values, i32 %low
  %b.at = getelementptr <4 x double>, ptr %values, i32 %high
  %p.at = getelementptr <4 x double>, ptr %indices, i32 %low
  %q.at = getelementptr <4 x double>, ptr %indices, i32 %high
  %a = load <4 x double>, ptr %a.at
  %b = load <4 x double>, ptr %b.at
  %p = load <4 x double>, ptr %p.at
  %q = load <4 x double>, ptr %q.at
  %a.nan = fcmp uno <4 x double> %a, %a
  %b.number = fcmp ord <4 x double> %b, %b
  %larger = fcmp ugt <4 x double> %a, %b
  %above = and <4 x i1> %larger, %b.number
  %reaches = fcmp oge <4 x double> %a, %b
  %level = or <4 x i1> %reaches, %a.nan
  %later = fcmp ogt <4 x double> %p, %q
  %tie = and <4 x i1> %level, %later
  %swap = or <4 x i1> %above, %tie
  %a.new = select <4 x i1> %swap, <4 x double> %b, <4 x double> %a
  %b.new = select <4 x i1> %swap, <4 x double> %a, <4 x double> %b
  %p.new = select <4 x i1> %swap, <4 x double> %q, <4 x double> %p
  %q.new = select <4 x i1> %swap, <4 x double> %p, <4 x double> %q
  store <4 x double> %a.new, ptr %a.at
  store <4 x double> %b.new, ptr %b.at
  store <4 x double> %p.new, ptr %p.at
  store <4 x double> %q.new, ptr %q.at
  %k.next = add i64 %k, 1
  %comparing = icmp slt i64 %k.next, %count
  br i1 %comparing, label %compare, label %done
done:
  ret void
}"""


def product_parts(scalar: str, outputs: int) -> list[tuple[str, str, int, int]]:
    """Return the name and the code of each routine that a product needs, with the span of outputs that it takes."""
    lanes = 8 if scalar == "float" else 4
    split = outputs // (WIDEST * lanes) * WIDEST * lanes
    spans = [(WIDEST, 0, split), ((outputs - split) // lanes, split, outputs)]
    return [
        (f"{scalar}.{width}", _product(scalar, lanes, width), first, end) for width, first, end in spans if first < end
    ]


@functools.cache
def _product(scalar: str, lanes: int, width: int) -> str:
    """The sums lie along the outputs, so that each weight is loaded once for four points. Then they are turned."""
    vector, cells = f"<{lanes} x {scalar}>", list(itertools.product(range(POINTS), range(width)))
    lines = [f"%sum{p}.{v} = phi {vector} [zeroinitializer, %block], [%new{p}.{v}, %input]" for p, v in cells]
    for v in range(width):
        lines += [
            f"%w{v}.at = getelementptr {vector}, ptr %row, i64 {v}",
            f"%w{v} = load {vector}, ptr %w{v}.at, align 4",
        ]
    for p in range(POINTS):
        lines += [
            f"%x{p}.at = getelementptr [{POINTS} x {scalar}], ptr %x, i64 %i, i64 {p}",
            f"%x{p} = load {scalar}, ptr %x{p}.at",
            f"%one{p} = insertelement {vector} poison, {scalar} %x{p}, i32 0",
            f"%all{p} = shufflevector {vector} %one{p}, {vector} poison, <{lanes} x i32> zeroinitializer",
        ]
        for v in range(width):
            lines += [
                f"%term{p}.{v} = fmul contract {vector} %all{p}, %w{v}",
                f"%new{p}.{v} = fadd contract {vector} %sum{p}.{v}, %term{p}.{v}",
            ]
    pair, turned = f"<{2 * lanes} x {scalar}>", f"<{POINTS * lanes} x {scalar}>"
    joining = ", ".join(f"i32 {lane}" for lane in range(2 * lanes))
    turning = ", ".join(f"i32 {p * lanes + lane}" for lane in range(lanes) for p in range(POINTS))
    stores = [
        f"""%low{v} = shufflevector {vector} %new0.{v}, {vector} %new1.{v}, <{2 * lanes} x i32> <{joining}>
        %high{v} = shufflevector {vector} %new2.{v}, {vector} %new3.{v}, <{2 * lanes} x i32> <{joining}>
        %turned{v} = shufflevector {pair} %low{v}, {pair} %high{v}, <{POINTS * lanes} x i32> <{turning}>
        %to{v} = getelementptr [{POINTS * lanes} x {scalar}], ptr %to, i64 {v}
        store {turned} %turned{v}, ptr %to{v}, align 16"""
        for v in range(width)
    ]
    summing, storing = "\n".join(lines), "\n".join(stores)
    return f"""
    define internal void @{scalar}.{width}(ptr %x, i64 %inputs, ptr %w, i64 %stride, i64 %first, i64 %end, ptr %out) {{
    start:
      br label %block
    block:
      %j = phi i64 [%first, %start], [%j.next, %finish]
      %top = getelementptr {scalar}, ptr %w, i64 %j
      br label %input
    input:
      %i = phi i64 [0, %block], [%i.next, %input]
      %row = phi ptr [%top, %block], [%row.next, %input]
      {summing}
      %row.next = getelementptr {scalar}, ptr %row, i64 %stride
      %i.next = add i64 %i, 1
      %summing = icmp slt i64 %i.next, %inputs
      br i1 %summing, label %input, label %finish
    finish:
      %to = getelementptr [{POINTS} x {scalar}], ptr %out, i64 %j
      {storing}
      %j.next = add i64 %j, {width * lanes}
      %more = icmp slt i64 %j.next, %end
      br i1 %more, label %block, label %done
    done:
      ret void
    }}"""
