"""Studies of microgrids, from their files to their results. `gridsizer` is the way in."""
