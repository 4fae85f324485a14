"""Let MkDocs build the site from pages that are written to be read in the repository too."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")  # a link from docs/ to another file of the repository


def on_files(files, config):
    """Add the changelog, and a page for each example that the manual links to."""
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "CHANGELOG.md", content=changelog))
    linked = {name for page in (ROOT / "docs").glob("*.md") for name in OUTSIDE.findall(page.read_text("utf-8"))}
    for path in (ROOT / name for name in sorted(linked) if name.startswith("examples/")):
        name = path.relative_to(ROOT).as_posix()
        language = {".py": "python", ".toml": "toml"}[path.suffix]
        page = f"# {name}\n\n```{language}\n{path.read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"{name}.md", content=page))
    return files


def on_page_markdown(markdown, page, config, files):
    markdown = re.sub(r"^(```\w+) file=(\S+)$", r'\1 title="\2"', markdown, flags=re.MULTILINE)
    return OUTSIDE.sub(lambda link: f"]({link[1].removesuffix('.md')}.md", markdown)
