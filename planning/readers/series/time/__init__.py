"""From text to times: dates, time zones, the columns of timestamps and the time step."""
