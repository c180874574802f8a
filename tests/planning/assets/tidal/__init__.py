"""Two toy kinds of asset, written as a new package of planning/assets would be."""
