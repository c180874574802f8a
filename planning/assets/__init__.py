"""The kinds of asset, each a package with its keys, its arrays, its warnings and its form."""
