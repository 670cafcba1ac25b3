"""The physics, one law to a module. It is maths on arrays, and knows no scenario."""
