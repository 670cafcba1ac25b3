"""What `covert-env check` asks: is a scenario feasible, and is a controller sound?"""
