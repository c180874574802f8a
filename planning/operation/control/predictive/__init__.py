"""A controller that forecasts from the past, defends the peak, and keeps a reserve."""
