"""Arguments, tables and progress. No physics."""
