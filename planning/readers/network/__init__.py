"""Networks from files, read as plain data. Importing these modules imports pandapower."""
