"""What the material point workloads share."""

from common import f32, i32, inline


@inline
def locate(coordinate, cells):
    """The lowest node around a coordinate, the way from there in cells, and three weights."""
    corner = i32(coordinate * f32(cells) - f32(0.5))
    f = coordinate * f32(cells) - f32(corner)
    a, b, c = f - f32(1.5), f - f32(1), f - f32(0.5)
    return corner & 0xFFFF, f, (f32(0.5) * a * a, f32(0.75) - b * b, f32(0.5) * c * c)


@inline
def stopped_at_walls(speed, node, cells, wall):
    is_leaving = node < wall and speed < 0 or node > cells - wall and speed > 0
    return f32(0) if is_leaving else speed
