"""Trained policies as controllers. They run without torch, and load without pickle."""

from controllers.learned.controller import Learned, load_run
from controllers.learned.policy import Policy
from controllers.learned.shipped import (
    ShippedGnn,
    ShippedGraphPPO,
    ShippedPPO,
    ShippedPPOLagrangian,
    ShippedSAC,
)

__all__ = [
    "Learned",
    "Policy",
    "ShippedGnn",
    "ShippedGraphPPO",
    "ShippedPPO",
    "ShippedPPOLagrangian",
    "ShippedSAC",
    "load_run",
]
