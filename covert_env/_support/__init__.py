"""Tools that know nothing of networks: arrays, files, messages, and compilation."""
