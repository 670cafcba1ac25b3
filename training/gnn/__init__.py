"""The graph network in torch, and its training through the differentiable slot."""
