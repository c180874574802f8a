"""The defence of demand peaks: a forecast, and the caps on the import that it allows."""
