"""The config: `config.Config` is its root, and `config.load` reads it."""
