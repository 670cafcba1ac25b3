"""Training `graph-ppo`. `controllers.learned.graph` says what the policy sees and sets."""
