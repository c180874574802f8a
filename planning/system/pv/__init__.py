"""The default model of a PV array, which follows PVWatts."""
