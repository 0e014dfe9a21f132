"""Each command's flags, apart from its handler so that parsing imports nothing heavy."""
