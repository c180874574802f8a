"""The `gbm` model: the published samplers of wind, sun, temperature and load."""
