"""Reading a list of subscribers as spreadsheets save it."""
