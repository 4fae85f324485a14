"""The tables and figures as a two-column LaTeX document. A paper that inputs it gets just the tables."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from torchmoead.study.figures import Picture, slugs
from torchmoead.study.markup import one_line
from torchmoead.study.tables import Entry, Table

MOST_LINES = 56  # in one float
# The widths that a column and a page of a journal hold, in letters of the tables' size
COLUMN_LETTERS, PAGE_LETTERS, GAP_LETTERS = 68, 150, 2
HEADING_LETTERS, LABEL_LETTERS, PROSE_LETTERS = 18, 28, 64
FLOATS_AT_ONCE = 16  # LaTeX holds only a few dozen that wait for a place
_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "-": "-{}",
    "`": r"\textasciigrave{}",
}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)(\w+)$")
PREAMBLE = r"""% Compile this file, or \input it in a paper that loads graphicx and booktabs.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\studyend{\endinput}
\else
  \def\studyend{}
  \documentclass[twocolumn]{article}
  \usepackage[a4paper,textwidth=7.2in,columnsep=0.2in,vmargin=20mm]{geometry}
  \usepackage{graphicx}
  \IfFileExists{booktabs.sty}{\usepackage{booktabs}}{}
  \renewcommand{\topfraction}{0.95}\renewcommand{\dbltopfraction}{0.95}\renewcommand{\textfraction}{0.05}
  \setcounter{dbltopnumber}{4}\setlength{\parindent}{0pt}
  \sloppy\raggedbottom\makeatletter
  \setlength{\@fptop}{0pt}\setlength{\@dblfptop}{0pt}\setlength{\@dblfpsep}{14pt}\setlength{\@fpsep}{14pt}
  \renewcommand{\@makecaption}[2]{\vskip4pt{\footnotesize\noindent#1: #2\par}\vskip4pt}\makeatother
  \begin{document}
\fi
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}\providecommand{\bottomrule}{\hline}
% pdfLaTeX shows the code point of a character that its fonts lack.
\providecommand{\glyph}[2]{\ifdefined\Umathcode#2\else[U+#1]\fi}
\providecommand{\studylines}[2]{\begin{tabular}[#1]{@{}l@{}}#2\end{tabular}}
\providecommand{\studyfit}[1]{\centering\scriptsize\setlength{\tabcolsep}{3pt}%
  \resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
\providecommand{\studyfigure}[2]{\IfFileExists{#1}{\par\medskip\noindent\begin{minipage}{\linewidth}%
  \expandafter\def\csname @captype\endcsname{figure}\centering\small
  \includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]{#1}\caption{#2}\end{minipage}\par}{}}"""


def _latex_letter(letter: str) -> str:
    if letter.isascii():
        return _LATEX.get(letter, letter)
    if ("À" <= letter <= "ÿ" and unicodedata.normalize("NFD", letter)[0].isascii()) or letter in "ßøØæÆ²³µ×°":
        return letter
    if "α" <= letter <= "ω" and (greek := _GREEK.match(unicodedata.name(letter))):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return rf"\glyph{{{ord(letter):04X}}}{{{letter}}}"


def latex_text(text: str) -> str:
    return "".join(map(_latex_letter, one_line(text)))


def _paragraph(text: str) -> str:
    """A line may break within a very long word, such as a path."""
    pieces = re.split(r"(\S{16})(?=\S{4})", text)
    return "".join(latex_text(piece) + r"\allowbreak{}" * (place % 2) for place, piece in enumerate(pieces))


def _lines(text: str, letters: int) -> list[str]:
    return textwrap.wrap(one_line(text), letters, break_on_hyphens=False) or [""]


def _stacked(lines: list[str], align: str) -> str:
    braced = [f"{{{latex_text(line)}}}" for line in lines]
    return braced[0] if len(lines) == 1 else rf"\studylines{{{align}}}{{" + r"\\".join(braced) + "}"


def _cell_lines(table: Table, entry: Entry, place: int) -> list[str]:
    if place == 0 or table.prose:
        return _lines(entry.text, PROSE_LETTERS if place else LABEL_LETTERS)
    return [re.sub(r"e([+-])0(?=\d)", r"e\1", entry.text)]


def _cell(table: Table, entry: Entry, place: int) -> str:
    raised = ",".join(filter(None, (entry.runs, entry.tag[:1])))
    text = r"\textbf" * entry.best + _stacked(_cell_lines(table, entry, place), "t")
    return text + rf"\textsuperscript{{{raised}}}" * bool(raised) + rf"\,${entry.mark}$" * bool(entry.mark)


def _widths(table: Table) -> list[float]:
    widths = []
    for place, name in enumerate(table.header):
        cells = [
            max(map(len, _cell_lines(table, row[place], place))) + 2 * len(row[place].mark) + 0.8 * len(row[place].runs)
            for row in table.rows
        ]
        widths.append(GAP_LETTERS + max(*cells, *map(len, _lines(name, HEADING_LETTERS))))
    return widths


def _column_groups(table: Table, widths: list[float]) -> list[list[int]]:
    """Divide the columns evenly among as few tables as keep their size. Each repeats the first column."""
    others = list(range(1, len(widths)))
    for count in range(1, len(others) + 1):
        size = -(-len(others) // count)
        groups = [[0, *others[first : first + size]] for first in range(0, len(others), size)]
        if table.prose or all(sum(widths[place] for place in group) <= 1.1 * PAGE_LETTERS for group in groups):
            break
    return groups


def _row_groups(table: Table) -> list[list[int]]:
    groups: list[list[int]] = [[]]
    used = 0
    for number, row in enumerate(table.rows):
        height = max(len(_cell_lines(table, entry, place)) for place, entry in enumerate(row))
        if groups[-1] and used + height > MOST_LINES and number < len(table.rows) - table.totals:
            groups, used = [*groups, []], 0
        groups[-1].append(number)
        used += height
    return groups


def _floats(table: Table, label: str) -> Iterator[str]:
    tags = sorted({entry.tag for row in table.rows for entry in row if entry.tag})
    caption = _paragraph(f"{table.title}. {table.caption}")
    caption += "".join(rf" \textsuperscript{{{tag[0]}}}{tag.capitalize()}." for tag in tags) + rf"\label{{tab:{label}}}"
    widths = _widths(table)
    for places in _column_groups(table, widths):
        narrow = sum(widths[place] for place in places) <= COLUMN_LETTERS and len(table.rows) <= MOST_LINES // 2
        kind = "table" if narrow else "table*"
        for numbers in _row_groups(table):
            headings = [_stacked(_lines(table.header[place], HEADING_LETTERS), "b") for place in places]
            lines = [rf"\begin{{{kind}}}[tp]\footnotesize", rf"\caption{{{caption}}}"]
            lines += [rf"\studyfit{{\begin{{tabular}}{{{'l' * len(places)}}}", r"\toprule"]
            lines += [" & ".join(headings) + r" \\", r"\midrule"]
            for number in numbers:
                lines += [r"\midrule"] * (number == len(table.rows) - table.totals)
                lines.append(" & ".join(_cell(table, table.rows[number][place], place) for place in places) + r" \\")
            yield "\n".join([*lines, r"\bottomrule", r"\end{tabular}}", rf"\end{{{kind}}}"])
            caption = _paragraph(f"{table.title}, continued from ") + rf"Table~\ref{{tab:{label}}}."


def latex(title: str, tables: list[Table], notes: list[str], pictures: Sequence[Picture]) -> str:
    labels = slugs([table.key for table in tables])
    floats = [each for table, label in zip(tables, labels, strict=True) for each in _floats(table, label)]
    lines = [PREAMBLE]
    for number, each in enumerate(floats, 1):
        lines += ["", each, *[r"\clearpage"] * (number % FLOATS_AT_ONCE == 0)]
    lines += ["", r"\studyend", rf"\section*{{{_paragraph(title)}}}", *(_paragraph(note) + r"\par" for note in notes)]
    lines += [rf"\studyfigure{{{picture.path}.pdf}}{{{_paragraph(picture.caption)}}}" for picture in pictures]
    return "\n".join([*lines, r"\end{document}", ""])
