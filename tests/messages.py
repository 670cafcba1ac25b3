"""Networks and controllers for the tests of messages."""

import numpy as np

from covert_env import load_scenario


def line(nodes=5, ring=False, changes=None, **control):
    """Nodes in a row, with a flow each way and fading everywhere. `control` is that table."""
    pairs = [(n, (n + 1) % nodes) for n in range(nodes - (not ring))]
    ends = [("n0", f"n{nodes - 1}"), (f"n{nodes - 1}", "n0")]
    content = load_scenario("full-fading").to_dict() | {
        "nodes": [{"name": f"n{n}", "position_m": [30.0 * n, 0.0]} for n in range(nodes)],
        "links": [{"between": [f"n{a}", f"n{b}"]} for a, b in pairs],
        "flows": [{"source": a, "destination": b} for a, b in ends],
    }
    return load_scenario(content | ({"control": control} if control else {}), changes)


class Silent:
    """A controller on a node that says nothing and sends nothing. It keeps all that it is given."""

    def reset(self, network, node, seed):
        self.network, self.node, self.seed = network, node, seed
        self.neighbours, self.slot = network.neighbours(node), -1
        self.locals, self.inboxes = [], []

    def observe(self, local):
        self.slot += 1
        self.locals.append(local)
        return self.say()

    def say(self):
        return None

    def receive(self, inbox):
        self.inboxes.append((self.slot, inbox))

    def act(self):
        local = self.locals[-1]
        off = np.zeros_like(local["link_gain"])
        route = np.multiply.outer(off, local["backlog"])
        return {"admit": local["demand"], "power": off, "bandwidth": off, "route": route}

    def heard_from(self, sender):
        """The slot in which each of a sender's messages came, with its first number."""
        return [(slot, box[sender].flat[0]) for slot, box in self.inboxes if sender in box]


class Clock(Silent):
    """Tells its neighbours the slot."""

    def say(self):
        return {n: [self.slot] for n in self.neighbours}
