"""The frame of a report: one HTML file that loads nothing and runs nothing."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.metadata import version

from eoqcore._output.escape import html_text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """\
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 70rem; margin: 0 auto; padding: 1.5rem 1.25rem 3rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.25; margin-bottom: .4rem; }
h2 { font-size: 1.25rem; margin: 2.4rem 0 .6rem; padding-bottom: .2rem;
  border-bottom: 1px solid #ccc; }
p { max-width: 52rem; margin: .5rem 0; }
a { color: #005a8c; }
nav a { margin-right: 1.1rem; display: inline-block; }
.headline { font-size: 1.2rem; font-weight: 600; margin: 1rem 0; padding: .6rem 1rem;
  border-left: 4px solid #0072b2; background: #eef5f9; }
.headline.unsolved { border-color: #d55e00; background: #fcf1e9; }
.row { display: flex; flex-wrap: wrap; gap: 0 2.5rem; align-items: flex-start; }
.scroll { overflow-x: auto; max-width: 100%; }
table { border-collapse: collapse; margin: .8rem 0; font-size: .875rem;
  font-variant-numeric: tabular-nums; border-bottom: 1.5px solid #333; }
caption { text-align: left; font-weight: 600; padding-bottom: .25rem; }
thead { border-top: 1.5px solid #333; border-bottom: 1px solid #333; }
th, td { padding: .18rem .5rem; vertical-align: top; }
td[style$="right"] { white-space: nowrap; }
table:not(.audit) tbody tr:nth-child(even) { background: #f6f6f6; }
#sensitivity table { font-size: .78rem; }
#sensitivity td, #sensitivity th { padding: .15rem .4rem; }
.audit tbody { border-top: 1px solid #ddd; }
.audit td:first-child { min-width: 8rem; }
.audit tr { height: 1px; }
.remarks { color: #555; font-size: .8rem; min-width: 16rem; }
.reproduced { color: #00694d; }
.close { color: #005a8c; }
.differs { color: #a84a00; font-weight: 600; }
.unverifiable, footer, figcaption, .scroll p { color: #555; }
figure { margin: .8rem 0; flex: 0 1 32.5rem; }
figure img { width: 100%; }
figcaption, .scroll p, footer { font-size: .85rem; }
footer { margin-top: 3rem; }
@media print {
  nav { display: none; }
  table, #sensitivity table { font-size: .5rem; }
  figure { flex-basis: 46%; }
  figure, tr { break-inside: avoid; }
  h2 { break-after: avoid; }
}
"""


def page(title: str, opening: str, sections: Mapping[str, str]) -> str:
    """`opening` and each section are HTML. An empty section is left out."""
    filled = {name: (name.split()[-1].lower(), body) for name, body in sections.items() if body}
    links = "".join(f'<a href="#{anchor}">{name}</a>' for name, (anchor, _) in filled.items())
    body = "\n".join(
        f'<section id="{anchor}">\n<h2>{name}</h2>\n{content}\n</section>'
        for name, (anchor, content) in filled.items()
    )
    return f"""\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{html_text(title)}</title>
<style>
{_STYLE}</style>
</head>
<body>
<h1>{html_text(title)}</h1>
{opening}
<nav>{links}</nav>
{body}
<footer>Computed by eoqcore {version("eoqcore")}.</footer>
</body>
</html>
"""
