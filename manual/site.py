"""MkDocs hooks that bring the README, the examples and the notebooks into the site.

Links in the pages are written for the repository, where those files lie outside `docs/`.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\((?:\.\./)?((?:conf|jobs|notebooks)/[^)]+|LICENSE)\)")


def _as_page(path: Path) -> str:
    if path.suffix == ".ipynb":
        return str(MarkdownExporter().from_filename(str(path))[0])
    return f"# {path.relative_to(ROOT)}\n\n````\n{path.read_text()}````\n"


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text()
    texts = [readme, *(file.content_string for file in files.documentation_pages())]
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for name in sorted({name for text in texts for name in _OUTSIDE.findall(text)}):
        files.append(File.generated(config, f"files/{name}.md", content=_as_page(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _OUTSIDE.sub(r"](files/\1.md)", markdown).replace("](../README.md", "](index.md")
