"""MkDocs hooks that add the pages kept outside docs/, and MathJax.

Links are written for the repository, so that they work on GitHub. Here they are turned to the site's layout.
"""

import base64
import json
import posixpath
import re
from importlib import resources
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
NOTEBOOKS = {f"tutorials/{path.name}": f"tutorials/{path.stem}.md" for path in ROOT.glob("tutorials/*.ipynb")}
TEXTS = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "license.md",
}
PAGE_OF_SOURCE = TEXTS | NOTEBOOKS
SOURCE_OF_PAGE = {page: source for source, page in PAGE_OF_SOURCE.items()}
MATHJAX = "site/mathjax.js"
RELATIVE_LINK = re.compile(r"(?<=\]\()[^():#\s]+(?=[#)])")


def on_files(files, config):
    def add(path, content):
        files.append(File.generated(config, path, content=content))

    for source, page in TEXTS.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        add(page, text if source.endswith(".md") else f"# Licence\n\n{fenced(text)}")
    for source, page in NOTEBOOKS.items():
        text, pictures = read_notebook(ROOT / source)
        add(page, text)
        for name, picture in pictures.items():
            add(f"tutorials/{name}", picture)
    add(MATHJAX, resources.files("mathjax").joinpath("static/mathjax/es5/tex-svg-full.js").read_bytes())


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    folder = posixpath.dirname(SOURCE_OF_PAGE.get(here, f"docs/{here}"))

    def moved(link):
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        target = PAGE_OF_SOURCE.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(target, posixpath.dirname(here) or ".")

    return RELATIVE_LINK.sub(moved, markdown)


def on_page_content(html, page, **_):
    """MathJax weighs 2 MB, so only the pages with equations load it."""
    if 'class="arithmatex"' not in html:
        return html
    return f'{html}<script defer src="{"../" * page.url.count("/")}{MATHJAX}"></script>'


def read_notebook(path):
    """A notebook with its saved outputs as Markdown, and its pictures by file name. Nothing is executed."""
    blocks, pictures = [], {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        blocks.append(fenced(source, "python") if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", []):
            data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            if "image/png" in data:
                name = f"{path.stem}_{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode(data["image/png"])
                blocks.append(f"![The plot that the code above draws]({name})")
            elif "text/html" in data:
                table = data["text/html"].replace(' border="1" class="dataframe"', "")  # the theme styles it
                blocks.append(f'<div class="output">{table}</div>')
            else:
                blocks.append(fenced("".join(output.get("text") or data["text/plain"]), "{.text .output}"))
    blocks.append(f"This page is the notebook `tutorials/{path.name}`.")
    return "\n\n".join(blocks), pictures


def fenced(text, language="text"):
    return f"```{language}\n{text.rstrip()}\n```"
