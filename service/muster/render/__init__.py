"""Maps, charts, reports and spreadsheets."""
