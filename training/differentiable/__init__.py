"""A twin of the slot in torch, through which a policy can follow the exact gradient."""

from training.differentiable.twin import Differentiable

__all__ = ["Differentiable"]
