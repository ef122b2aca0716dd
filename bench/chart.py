"""Draws the shares of nginx's rate into the manual."""

from xml.sax.saxutils import escape

from lab import ROOT

LEFT, UNIT, ROW = 250, 400, 26


def draw(shares: dict[str, float]) -> None:
    bottom = 50 + ROW * len(shares)
    parts = [
        '<text x="12" y="24" font-weight="bold">Requests for each second of processor time, as a share of nginx</text>'
    ]
    for at, (name, share) in enumerate(shares.items()):
        y, colour = 44 + ROW * at, "#8a94a3" if "PostGIS" in name else "#1558c0"
        parts += [
            f'<text x="{LEFT - 8}" y="{y + 14}" text-anchor="end">{escape(name)}</text>',
            f'<rect x="{LEFT}" y="{y}" width="{UNIT * share:.0f}" height="18" fill="{colour}"/>',
            f'<text x="{LEFT + UNIT * share + 6:.0f}" y="{y + 14}">{share:.2f}</text>',
        ]
    parts += [
        f'<path d="M{LEFT + UNIT} 38V{bottom}" stroke="#444" stroke-dasharray="4 3"/>',
        f'<text x="{LEFT + UNIT}" y="{bottom + 16}" text-anchor="middle">nginx, a fixed reply</text>',
    ]
    size = f'width="{LEFT + UNIT * max(1, *shares.values()) + 90:.0f}" height="{bottom + 28}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    lines = [head, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"]
    (ROOT / "docs/performance.svg").write_text("\n".join(lines))
