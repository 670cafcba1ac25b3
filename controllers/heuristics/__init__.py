"""Baselines that optimise nothing."""

from controllers.heuristics.covert_routing import CovertRouting
from controllers.heuristics.random_actions import Random
from controllers.heuristics.shortest_path import ShortestPath

__all__ = ["CovertRouting", "Random", "ShortestPath"]
