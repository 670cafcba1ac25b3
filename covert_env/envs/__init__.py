"""The environments. All run the step in `world.step`, and take their spaces from `fields`."""
