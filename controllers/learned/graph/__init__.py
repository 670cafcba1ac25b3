"""One policy for any network: a graph network that steers guided backpressure's allocation.

Guided backpressure still admits the data and prices it. The policy takes the place of its rule of
minding the data: it says which flow gets each link, with what weight, and with how much power at
most. `bids` is what the policy sees, `policy` the network, and `steering` what its answer does.
"""
