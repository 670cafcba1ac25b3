import numpy as np

from controllers import toolkit


class Mine:
    """Backpressure that is drawn along short paths, and favours the flows that have had least."""

    def reset(self, network, seed):
        self.net, self.alone, self.served, self.slots = network, 0.0, 0.0, 0

    def act(self, observation):
        net, flows = self.net, np.arange(self.net.num_flows)
        gains = observation["link_gain"], observation["willie_gain"]
        self.slots += 1
        # The means so far of what each link could carry alone, and of what each flow got.
        self.alone += (toolkit.lone_rate(net, *gains).sum(axis=1) + 1e-9 - self.alone) / self.slots
        self.served += (observation["delivered_average"] - self.served) / self.slots

        distance, _ = toolkit.shortest_paths(net, 1 / self.alone)  # [node, flow]
        path = distance[net.source, flows]
        queue_ms = observation["backlog"] * path
        price = (distance / path + queue_ms / 3000) / (self.served + 0.1 / path)
        has_data = np.tanh(queue_ms / 10)[net.transmitter]
        gain = (price[net.transmitter] - price[net.receiver]) * has_data  # [link, flow]

        power, bandwidth = toolkit.allocate(net, gain.max(axis=1), *gains)
        capacity = toolkit.capacity(net, gains[0], power, bandwidth)
        best = flows == gain.argmax(axis=1)[:, None]
        return {
            "admit": (20 - queue_ms[net.source, flows]) / path / net.slot_ms,  # top up to 20 ms
            "power": power,
            "bandwidth": bandwidth,
            "route": capacity[:, :, None] * best[:, None, :],
        }
