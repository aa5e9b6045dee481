"""Raw files in. `registry` lists the formats; every reader gives the `base.Variable`s that a file holds."""
