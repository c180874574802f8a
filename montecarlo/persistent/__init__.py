"""The `persistent` model: weather and load with memory."""
