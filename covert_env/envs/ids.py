"""Entry points under the names that users' data sets have stored."""

from covert_env.envs.single import BudgetEnv, FlatEnv, PhysicalEnv
from covert_env.envs.vector import BudgetVectorEnv, FlatVectorEnv, PhysicalVectorEnv

physical, physical_vector = PhysicalEnv, PhysicalVectorEnv
flat, flat_vector = FlatEnv, FlatVectorEnv
budget, budget_vector = BudgetEnv, BudgetVectorEnv
