"""BonnMotion's own `.movements`: a line for each node, of a time and a place for each waypoint."""

from covert_env.io.log import Damage, Log, LogBuilder, finite_numbers, numbered_lines
from covert_env.io.times import Clock


def read_bonnmotion(text: str, damage: Damage) -> Log:
    """Nodes count from 0. A file that starts with `#3D` has a z too."""
    width = 4 if text.lstrip().upper().startswith("#3D") else 3
    builder, node = LogBuilder(4), -1
    for number, line in numbered_lines(text):
        if line.isspace() or line.lstrip().startswith("#"):
            continue
        node += 1
        numbers = finite_numbers(line.split())
        if numbers is None or len(numbers) % width:
            damage.add(number, f"it is not numbers in groups of {width}")
            continue
        for k in range(0, len(numbers), width):
            builder.add((str(node),), number, *numbers[k : k + width])
    return builder.log("BonnMotion", Clock())._replace(endless=True)
