"""Tables as Markdown and as LaTeX. Users' text stays text."""

import re
import unicodedata

from torchmoead.study.tables import Entry, Table

ROWS_ON_A_PAGE = 28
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
PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{graphicx,iftex}
% pdfLaTeX shows the code point of a character that its fonts lack.
\newcommand{\glyph}[2]{\ifPDFTeX[U+#1]\else#2\fi}
\newsavebox{\tablebox}
\newcommand{\fitted}[1]{\sbox{\tablebox}{#1}%
  \ifdim\wd\tablebox>\linewidth\resizebox{\linewidth}{!}{\usebox{\tablebox}}\else\usebox{\tablebox}\fi}
\setlength{\parindent}{0pt}
\begin{document}"""


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", _one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(title: str, tables: list[Table], notes: list[str]) -> str:
    lines = [f"# {markdown_text(title)}"]
    for table in tables:
        rows = [[markdown_text(name) for name in table.header], ["---"] * len(table.header)]
        rows += [
            [f"**{markdown_text(text)}**" if best else markdown_text(text) for text, best in row] for row in table.rows
        ]
        lines += ["", f"## {markdown_text(table.title)}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join([*lines, *(f"\n{markdown_text(note)}" for note in notes), ""])


def _latex_letter(letter: str) -> str:
    if letter.isascii():
        return _LATEX.get(letter, letter)
    if ("À" <= letter <= "ÿ" and unicodedata.normalize("NFD", letter)[0].isascii()) or letter in "ßøØæÆ²³µ×°":
        return letter
    if "α" <= letter <= "ω" and (greek := _GREEK.match(unicodedata.name(letter))):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return rf"\glyph{{{ord(letter):04X}}}{{{letter}}}"


def latex_text(text: str) -> str:
    return "".join(map(_latex_letter, _one_line(text)))


def _latex_row(row: list[Entry]) -> str:
    return " & ".join(("\\textbf" * best) + f"{{{latex_text(text)}}}" for text, best in row) + r" \\"


def latex(title: str, tables: list[Table], notes: list[str]) -> str:
    lines = [PREAMBLE, rf"\section*{{{latex_text(title)}}}", *(latex_text(note) + r"\par" for note in notes)]
    for table in tables:
        for first in range(0, len(table.rows), ROWS_ON_A_PAGE):
            lines += [
                rf"\subsection*{{{latex_text(table.title)}}}",
                rf"\fitted{{\begin{{tabular}}{{{'l' * len(table.header)}}}",
                r"\hline",
                _latex_row([Entry(name) for name in table.header]),
                r"\hline",
                *map(_latex_row, table.rows[first : first + ROWS_ON_A_PAGE]),
                r"\hline",
                r"\end{tabular}}",
            ]
    return "\n".join([*lines, r"\end{document}", ""])
