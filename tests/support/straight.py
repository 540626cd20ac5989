"""A scenario on a straight road of two edges, `e` and `f`, that runs east for 1,000 m. Its route is `r`."""

from tests.support.netconvert import NO_SCHEMAS, write_network

IN_METRES = (("0", "0"), ("500", "0"), ("1000", "0"))
IN_DEGREES = (("11.000", "49.570"), ("11.007", "49.570"), ("11.014", "49.570"))


def write_straight(folder, routes, places=IN_METRES, edge="", **options):
    """Each of the three `places` is an x, a y, and perhaps a z."""
    axes = (" ".join(f'{axis}="{value}"' for axis, value in zip("xyz", place, strict=False)) for place in places)
    nodes = "".join(f'<node id="{name}" {place}/>' for name, place in zip("abc", axes, strict=True))
    settings = NO_SCHEMAS + "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    files = {
        "s.nod.xml": f"<nodes>{nodes}</nodes>",
        "s.edg.xml": f'<edges><edge id="e" from="a" to="b" {edge}/><edge id="f" from="b" to="c" {edge}/></edges>',
        "s.rou.xml": f'<routes><route id="r" edges="e f"/>{routes}</routes>',
        "s.sumocfg": f'<configuration><n value="s.net.xml"/><r value="s.rou.xml"/>{settings}</configuration>',
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    nodes, edges, network = (folder / f"s.{kind}.xml" for kind in ("nod", "edg", "net"))
    write_network(network, ["-n", nodes, "-e", edges, *["--proj.utm"] * (places == IN_DEGREES)])
    return folder / "s.sumocfg"
