"""PV arrays, by PVWatts' model or a simple one."""
